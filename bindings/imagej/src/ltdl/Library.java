package ltdl;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.util.Locale;

/** The native library, which the jar carries for each system. */
final class Library {
    private static boolean loaded;

    private Library() {
    }

    /** For each option under these settings: its name, subject, help, value and choices. */
    static native String[] options(String[] settings);

    /** Returns the verdict, the summary and then the warnings, or null if the job cancelled the run. */
    static native String[] denoise(String[] settings, String[] choices, String from, String to, Job job);

    static native void write(String path, Planes planes, String metadata);

    static native void read(String path, String layout, Planes planes);

    static synchronized void load() throws IOException {
        if (loaded) {
            return;
        }
        String name = System.mapLibraryName("ltdl_imagej");
        try (InputStream packed = Library.class.getResourceAsStream("/native/" + target() + "/" + name)) {
            if (packed == null) {
                throw new IOException("This copy of the plugin has no library for " + target() + ".");
            }
            File file = Files.createTempFile("ltdl", name).toFile();
            file.deleteOnExit();
            Files.copy(packed, file.toPath(), StandardCopyOption.REPLACE_EXISTING);
            System.load(file.getAbsolutePath());
        }
        loaded = true;
    }

    /** Rust's name for this system. */
    private static String target() {
        String system = System.getProperty("os.name").toLowerCase(Locale.ROOT);
        String processor = System.getProperty("os.arch").replace("amd64", "x86_64");
        if (system.startsWith("windows")) {
            return processor + "-pc-windows-gnu";
        }
        return processor + (system.startsWith("mac") ? "-apple-darwin" : "-unknown-" + system + "-gnu");
    }
}
