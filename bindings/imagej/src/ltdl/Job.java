package ltdl;

import ij.IJ;
import ij.ImagePlus;
import ij.ImageStack;
import ij.WindowManager;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Stream;

/** One run of the library's job, which works from file to file, in a temporary folder that closing removes. */
final class Job implements AutoCloseable {
    static final String RESULT = "denoised";
    static final String ERRORS = "uncertainty";
    private static final int LONGEST_NAME = 60;

    private final ImagePlus image;
    private final Settings settings;
    private final int axis;
    private final String layout;
    private final Path folder = Files.createTempDirectory("ltdl");

    Job(ImagePlus image, Settings settings) throws IOException {
        this.image = image;
        this.settings = settings;
        axis = Settings.AXES.indexOf(settings.axis);
        layout = new Planes(image.getStack(), image, axis).layout();
    }

    /** Returns what {@link Library#denoise} does. */
    String[] run() throws IOException {
        Map<String, String> choices = new LinkedHashMap<>();
        for (Map.Entry<String, String> file : settings.files.entrySet()) {
            Aid aid = Aid.of(file.getKey());
            ImagePlus open = aid.isImage ? WindowManager.getImage(file.getValue()) : null;
            choices.put(aid.flag, open == null ? file.getValue() : save(open, Denoise.bandAxis(open), aid.key));
        }
        if (!layout.isEmpty()) {
            choices.put("layout", layout);
        }
        if (settings.floats) {
            choices.put("dtype", "float32");
        }
        if (settings.uncertainty) {
            choices.put(ERRORS, output(ERRORS));
        }
        String input = save(image, axis, "input");
        try {
            return Library.denoise(Option.words(settings.options), Option.words(choices), input, output(RESULT), this);
        } catch (IllegalArgumentException failure) {
            throw new IllegalArgumentException(failure.getMessage().replace(folder + File.separator, ""), failure);
        }
    }

    /** One of its outputs, with the planes and labels of the image. */
    ImageStack read(String name, int depth) {
        ImageStack noisy = image.getStack();
        ImageStack stack = ImageStack.create(image.getWidth(), image.getHeight(), noisy.getSize(), depth);
        for (int plane = 1; plane <= stack.getSize(); plane++) {
            stack.setSliceLabel(noisy.getSliceLabel(plane), plane);
        }
        Library.read(output(name), layout, new Planes(stack, image, axis));
        return stack;
    }

    /** The native library calls this. It shows the progress, and returns whether to go on. */
    boolean show(double fraction) {
        IJ.showProgress(fraction);
        return !IJ.escapePressed();
    }

    /** Only a plain array takes any layout. */
    private String extension() {
        return layout.isEmpty() ? ".tif" : ".npy";
    }

    private String output(String name) {
        return folder.resolve(name + extension()).toString();
    }

    /** Under the image's own name, which the page shows. */
    private String save(ImagePlus source, int bandAxis, String role) throws IOException {
        Denoise.refuseColour(source);
        String name = source.getTitle().replaceAll("(?i)\\.tiff?$", "").replaceAll("[^\\w -]", "_");
        name = name.isEmpty() ? role : name.substring(0, Math.min(name.length(), LONGEST_NAME));
        String path = Files.createDirectory(folder.resolve(role)).resolve(name + extension()).toString();
        Planes planes = new Planes(source.getStack(), source, bandAxis);
        Library.write(path, planes, planes.metadata());
        return path;
    }

    @Override
    public void close() throws IOException {
        try (Stream<Path> files = Files.walk(folder)) {
            files.sorted(Comparator.reverseOrder()).map(Path::toFile).forEach(File::delete);
        }
    }
}
