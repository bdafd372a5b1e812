package ltdl;

import ij.IJ;
import ij.process.ImageProcessor;

/** Planes that form one cube, which the native library reads and writes a window at a time. */
final class Cube {
    // The native library reads these four.
    private final int rows;
    private final int columns;
    private final int bands;
    private final int largest;

    private final ImageProcessor[] noisy;
    private final ImageProcessor[] clean;
    /** Its number among the cubes of the image, from 0, and how many those are. */
    private final int number;
    private final int count;

    Cube(ImageProcessor[] noisy, ImageProcessor[] clean, int number, int count) {
        this.noisy = noisy;
        this.clean = clean;
        this.number = number;
        this.count = count;
        rows = noisy[0].getHeight();
        columns = noisy[0].getWidth();
        bands = noisy.length;
        int depth = clean[0].getBitDepth();
        largest = depth == 32 ? 0 : (1 << depth) - 1;
    }

    /** Fills a window of rows x width x bands. */
    void read(int top, int left, int width, double[] window) {
        for (int band = 0; band < bands; band++) {
            for (int pixel = 0; pixel < window.length / bands; pixel++) {
                window[pixel * bands + band] = noisy[band].getf(left + pixel % width, top + pixel / width);
            }
        }
    }

    void write(int top, int left, int width, double[] window) {
        for (int band = 0; band < bands; band++) {
            for (int pixel = 0; pixel < window.length / bands; pixel++) {
                clean[band].setf(left + pixel % width, top + pixel / width, (float) window[pixel * bands + band]);
            }
        }
    }

    /** Shows the progress, and returns whether to go on. */
    boolean show(double fraction) {
        IJ.showProgress((number + fraction) / count);
        return !IJ.escapePressed();
    }
}
