package ltdl;

import java.util.Arrays;

/** A file that a run reads or writes beside its image. */
enum Aid {
    MODEL("model", "model", "Model", false),
    DARK("dark", "dark", "Dark reference", true),
    WHITE("white", "white", "White reference", true),
    WHITE_DARK("white_dark", "white-dark", "Dark of the white", true),
    PANEL_SPECTRUM("panel_spectrum", "panel-spectrum", "Spectrum of the panel", false),
    NOISE_FROM("noise_from", "noise-from", "Stated errors", true),
    KEEP("keep", "keep", "Signatures to keep", false),
    PAGE("page", "preview", "Page to write (.html)", false);

    /** Its word in a macro. */
    final String key;
    /** The command's flag. */
    final String flag;
    final String label;
    /** Whether the title of an open image will do. */
    final boolean isImage;

    Aid(String key, String flag, String label, boolean isImage) {
        this.key = key;
        this.flag = flag;
        this.label = label;
        this.isImage = isImage;
    }

    /** Null if the word is no file's. */
    static Aid of(String key) {
        return Arrays.stream(values()).filter(aid -> aid.key.equals(key)).findFirst().orElse(null);
    }
}
