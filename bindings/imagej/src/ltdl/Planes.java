package ltdl;

import ij.ImagePlus;
import ij.ImageStack;
import ij.process.ImageProcessor;
import java.util.Arrays;
import java.util.StringJoiner;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A stack as frames of rows x columns x bands, which the native library reads and writes a window at a time. */
final class Planes {
    private static final Pattern WAVELENGTH = Pattern.compile("(?<![\\d.,])([1-9]\\d*(\\.\\d+)?) ?nm\\b");

    // The native library reads these six.
    private final int rows;
    private final int columns;
    private final int bands;
    private final int outer;
    private final int inner;
    private final int depth;

    private final ImageStack stack;
    /** Planes from one band to the next. */
    private final int step;
    /** The planes of one frame, which a virtual stack would load again for each window. */
    private final ImageProcessor[] held;
    private int heldFrame = -1;

    /** For a stack with the dimensions of an image, whose bands lie along one of {@link Settings#AXES}. */
    Planes(ImageStack stack, ImagePlus image, int axis) {
        int[] lengths = {image.getNChannels(), image.getNSlices(), image.getNFrames()};
        this.stack = stack;
        rows = stack.getHeight();
        columns = stack.getWidth();
        bands = lengths[axis];
        inner = lengths[axis == 0 ? 1 : 0];
        outer = lengths[axis == 2 ? 1 : 2];
        depth = stack.getProcessor(1).getBitDepth();
        step = Arrays.stream(lengths, 0, axis).reduce(1, (a, b) -> a * b);
        held = new ImageProcessor[bands];
    }

    private int number(int frame, int band) {
        return 1 + frame % step + (frame / step * bands + band) * step;
    }

    private ImageProcessor[] frame(int frame) {
        if (frame != heldFrame) {
            Arrays.setAll(held, band -> stack.getProcessor(number(frame, band)));
            heldFrame = frame;
        }
        return held;
    }

    /** The command's layout for a series of single bands, which a file would pass for one cube; else empty. */
    String layout() {
        String series = (outer > 1 ? "t" : "") + (inner > 1 ? "t" : "");
        return bands > 1 || series.isEmpty() ? "" : series + "rcb";
    }

    /** The wavelengths as a file's metadata, if the label of each band states one in nanometres. */
    String metadata() {
        StringJoiner json = new StringJoiner(",", "{\"wavelength_units\": \"nm\", \"wavelengths\": [", "]}");
        for (int band = 0; band < bands; band++) {
            String label = stack.getSliceLabel(number(0, band));
            Matcher found = WAVELENGTH.matcher(label == null ? "" : label.split("\n", 2)[0]);
            if (!found.find()) {
                return "{}";
            }
            json.add(found.group(1));
        }
        return json.toString();
    }

    /** Fills a window of rows x width x bands. */
    void read(int frame, int top, int left, int width, double[] window) {
        ImageProcessor[] planes = frame(frame);
        for (int band = 0; band < bands; band++) {
            for (int pixel = 0; pixel < window.length / bands; pixel++) {
                window[pixel * bands + band] = planes[band].getf(left + pixel % width, top + pixel / width);
            }
        }
    }

    void write(int frame, int top, int left, int width, double[] window) {
        ImageProcessor[] planes = frame(frame);
        for (int band = 0; band < bands; band++) {
            for (int pixel = 0; pixel < window.length / bands; pixel++) {
                planes[band].setf(left + pixel % width, top + pixel / width, (float) window[pixel * bands + band]);
            }
        }
    }
}
