package ltdl;

import ij.CompositeImage;
import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.Macro;
import ij.WindowManager;
import ij.measure.Calibration;
import ij.plugin.PlugIn;
import java.io.IOException;
import java.util.Arrays;

/** The menu command: it denoises the current image into a new one. */
public final class Denoise implements PlugIn {
    private static final String TITLE = "LTDL Denoise";

    @Override
    public void run(String argument) {
        ImagePlus image = IJ.getImage();
        try {
            refuseColour(image);
            Library.load();
            Settings settings = Settings.ask(Settings.AXES.get(bandAxis(image)));
            if (settings != null) {
                denoise(image, settings);
            }
        } catch (IOException | IllegalArgumentException | UnsatisfiedLinkError failure) {
            IJ.error(TITLE, failure.getMessage());
        } finally {
            IJ.showProgress(1.0);
        }
    }

    static void refuseColour(ImagePlus image) {
        if (image.getBitDepth() == 24 || image.getType() == ImagePlus.COLOR_256) {
            throw new IllegalArgumentException(
                image.getTitle() + " is a colour image. Use Image > Color > Make Composite first.");
        }
    }

    /** The first of its axes that is longer than 1. */
    static int bandAxis(ImagePlus image) {
        return image.getNChannels() > 1 ? 0 : image.getNSlices() > 1 ? 1 : 2;
    }

    private static void denoise(ImagePlus image, Settings settings) throws IOException {
        IJ.resetEscape();
        IJ.showStatus("Denoising; Escape stops");
        try (Job job = new Job(image, settings)) {
            String[] said = job.run();
            if (said == null) {
                IJ.showStatus("Denoising was cancelled");
                Macro.abort();
                return;
            }
            // The status bar has room for the verdict alone.
            Arrays.stream(said, 1, said.length).flatMap(text -> Arrays.stream(text.split("\n")))
                .filter(line -> !line.isEmpty() && !line.equals(said[0]))
                .forEach(line -> IJ.log("LTDL, " + image.getTitle() + ": " + line));

            boolean isReflectance = settings.files.containsKey(Aid.WHITE.key);
            ImageStack clean = job.read(Job.RESULT, settings.floats || isReflectance ? 32 : image.getBitDepth());
            boolean hasFunction = image.getBitDepth() != 32 && image.getCalibration().calibrated();
            boolean isCalibrated = settings.floats && hasFunction && !isReflectance;
            if (settings.uncertainty) {
                ImageStack errors = job.read(Job.ERRORS, 32);
                if (isCalibrated) {
                    calibrateErrors(image, clean, errors);
                }
                String unit = isReflectance ? "Reflectance" : hasFunction && !isCalibrated ? "Gray Value" : null;
                show(image, errors, Job.ERRORS, false, unit);
            }
            if (isCalibrated) {
                calibrate(image, clean);
            }
            show(image, clean, Job.RESULT, !isReflectance && !isCalibrated, isReflectance ? "Reflectance" : null);
            IJ.showStatus(said[0]);
        }
    }

    /** An image of 32 bits has no calibration function, so its samples take the calibrated values. */
    private static void calibrate(ImagePlus image, ImageStack planes) {
        Calibration function = image.getCalibration();
        for (int plane = 1; plane <= planes.getSize(); plane++) {
            float[] samples = (float[]) planes.getPixels(plane);
            for (int at = 0; at < samples.length; at++) {
                samples[at] = (float) function.getCValue((double) samples[at]);
            }
        }
    }

    /** Multiplies each by the slope of the function at its raw sample. */
    private static void calibrateErrors(ImagePlus image, ImageStack raw, ImageStack errors) {
        Calibration function = image.getCalibration();
        for (int plane = 1; plane <= raw.getSize(); plane++) {
            float[] samples = (float[]) raw.getPixels(plane);
            float[] own = (float[]) errors.getPixels(plane);
            for (int at = 0; at < own.length; at++) {
                double slope = function.getCValue(samples[at] + 0.5) - function.getCValue(samples[at] - 0.5);
                own[at] *= (float) Math.abs(slope);
            }
        }
    }

    /** Opens planes with the image's axes, calibration and looks. A {@code unit} of null is the image's. */
    private static void show(ImagePlus image, ImageStack planes, String name, boolean sameScale, String unit) {
        ImagePlus result = new ImagePlus(WindowManager.makeUniqueName(image.getShortTitle() + "-" + name), planes);
        result.setDimensions(image.getNChannels(), image.getNSlices(), image.getNFrames());
        result.setOpenAsHyperStack(image.isHyperStack());
        result.setCalibration(image.getCalibration());
        if (!sameScale) {
            result.getCalibration().disableDensityCalibration();
            result.getCalibration().setValueUnit(unit == null ? image.getCalibration().getValueUnit() : unit);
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
        result.show();
        result.setPosition(image.getC(), image.getZ(), image.getT());
    }
}
