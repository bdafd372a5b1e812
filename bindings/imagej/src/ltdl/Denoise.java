package ltdl;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.Macro;
import ij.WindowManager;
import ij.plugin.PlugIn;
import ij.process.FloatProcessor;
import ij.process.ImageProcessor;
import java.io.IOException;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.Set;

/** The menu command: it denoises each cube of the current image into a new one. */
public final class Denoise implements PlugIn {
    private static final String TITLE = "LTDL Denoise";

    @Override
    public void run(String argument) {
        ImagePlus image = IJ.getImage();
        if (image.getBitDepth() == 24 || image.getType() == ImagePlus.COLOR_256) {
            IJ.error(TITLE, "This is a colour image. Use Image > Color > Make Composite first.");
            return;
        }
        try {
            Library.load();
            int axis = image.getNChannels() > 1 ? 0 : image.getNSlices() > 1 ? 1 : 2;
            Settings settings = Settings.ask(Settings.AXES.get(axis));
            if (settings != null) {
                denoise(image, settings);
            }
        } catch (IOException | IllegalArgumentException | UnsatisfiedLinkError failure) {
            IJ.error(TITLE, failure.getMessage());
        } finally {
            IJ.showProgress(1.0);
        }
    }

    private static void denoise(ImagePlus image, Settings settings) {
        ImageStack noisy = image.getStack();
        ImageStack clean = new ImageStack(image.getWidth(), image.getHeight(), noisy.getSize());
        int[] lengths = {image.getNChannels(), image.getNSlices(), image.getNFrames()};
        int axis = Settings.AXES.indexOf(settings.axis);
        int bands = lengths[axis];
        int step = Arrays.stream(lengths, 0, axis).reduce(1, (a, b) -> a * b);
        int cubes = noisy.getSize() / bands;
        Set<String> warnings = new LinkedHashSet<>();
        IJ.resetEscape();
        IJ.showStatus("Denoising; Escape stops");
        for (int cube = 0; cube < cubes; cube++) {
            ImageProcessor[] from = new ImageProcessor[bands];
            ImageProcessor[] to = new ImageProcessor[bands];
            for (int band = 0; band < bands; band++) {
                int plane = 1 + cube % step + (cube / step * bands + band) * step;
                from[band] = noisy.getProcessor(plane);
                to[band] = settings.floats
                    ? new FloatProcessor(image.getWidth(), image.getHeight())
                    : from[band].createProcessor(image.getWidth(), image.getHeight());
                clean.setPixels(to[band].getPixels(), plane);
                clean.setSliceLabel(noisy.getSliceLabel(plane), plane);
            }
            String[] said = Library.denoise(Option.words(settings.options), new Cube(from, to, cube, cubes));
            if (said == null) {
                IJ.showStatus("Denoising was cancelled");
                Macro.abort();
                return;
            }
            IJ.showStatus(said[0]);
            warnings.addAll(Arrays.asList(said).subList(1, said.length));
            if (settings.floats) {
                calibrate(image, to);
            }
        }
        warnings.forEach(warning -> IJ.log("LTDL, " + image.getTitle() + ": " + warning));
        ImagePlus result = like(image, clean);
        result.show();
        result.setPosition(image.getC(), image.getZ(), image.getT());
    }

    /** An image of 32 bits has no calibration function, so its samples take the calibrated values. */
    private static void calibrate(ImagePlus image, ImageProcessor[] planes) {
        if (image.getBitDepth() == 32 || !image.getCalibration().calibrated()) {
            return;
        }
        for (ImageProcessor plane : planes) {
            float[] samples = (float[]) plane.getPixels();
            for (int at = 0; at < samples.length; at++) {
                samples[at] = (float) image.getCalibration().getCValue((double) samples[at]);
            }
        }
    }

    /** The result, with the image's axes, calibration and looks. */
    private static ImagePlus like(ImagePlus image, ImageStack planes) {
        ImagePlus result = new ImagePlus(WindowManager.makeUniqueName(image.getShortTitle() + "-denoised"), planes);
        result.setDimensions(image.getNChannels(), image.getNSlices(), image.getNFrames());
        result.setOpenAsHyperStack(image.isHyperStack());
        result.setCalibration(image.getCalibration());
        boolean sameScale = result.getBitDepth() == image.getBitDepth() || !image.getCalibration().calibrated();
        if (!sameScale) {
            result.getCalibration().disableDensityCalibration();
            result.getCalibration().setValueUnit(image.getCalibration().getValueUnit());
        }
        if (image.getInfoProperty() != null) {
            result.setProperty("Info", image.getInfoProperty());
        }
        if (image.isComposite()) {
            result = new CompositeImage(result, ((CompositeImage) image).getMode());
            ((CompositeImage) result).setLuts(image.getLuts());
        } else {
            result.setLut(image.getProcessor().getLut());
        }
        if (!sameScale) {
            result.resetDisplayRange();
        }
        return result;
    }
}
