package ltdl;

import ij.Macro;
import ij.gui.GenericDialog;
import ij.plugin.frame.Recorder;
import java.awt.Font;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What the user chose, in a dialog or a macro. */
final class Settings {
    static final List<String> AXES = Arrays.asList("channels", "slices", "frames");
    private static final List<String> COMMON = Arrays.asList("preset", "sigma", "strength");
    private static final Pattern ENTRY = Pattern.compile("([^\\s=]+)(=(\\[[^]]*]|\\S*))?");
    private static final int FIELD_WIDTH = 12;
    private static final int PATH_WIDTH = 32;
    private static final int HELP_SIZE = 11;

    /** The options that differ from what they would be anyway. */
    final Map<String, String> options = new LinkedHashMap<>();
    /** The paths or titles that were given, by the keys of {@link Aid}. */
    final Map<String, String> files = new LinkedHashMap<>();
    /** The axis of the bands. */
    String axis;
    /** Whether the result has 32 bits, whatever the image has. */
    boolean floats;
    /** Whether the standard errors are wanted. */
    boolean uncertainty;

    private Settings(String axis) {
        this.axis = axis;
    }

    /** Returns null if the user cancels. */
    static Settings ask(String axis) {
        Settings settings = new Settings(axis);
        String macro = Macro.getOptions();
        if (macro != null) {
            settings.parse(macro);
            return settings;
        }
        // A dialog would record all its fields, and so pin them to one preset.
        boolean recording = Recorder.record;
        Recorder.record = false;
        try {
            if (!settings.askCommon()) {
                return null;
            }
        } finally {
            Recorder.record = recording;
        }
        if (recording) {
            settings.record();
        }
        return settings;
    }

    private void parse(String macro) {
        for (Matcher entry = ENTRY.matcher(macro); entry.find();) {
            String value = entry.group(3) == null ? "on" : entry.group(3).replaceAll("^\\[|]$", "");
            if (entry.group(1).equals("bands")) {
                axis = value.toLowerCase(Locale.ROOT);
            } else if (entry.group(1).equals("float")) {
                floats = value.equals("on");
            } else if (entry.group(1).equals("uncertainty")) {
                uncertainty = value.equals("on");
            } else if (Aid.of(entry.group(1)) != null) {
                take(Aid.of(entry.group(1)), value);
            } else {
                options.put(entry.group(1), value);
            }
        }
        if (!AXES.contains(axis)) {
            throw new IllegalArgumentException("bands must be one of " + AXES + ", not " + axis);
        }
    }

    private void record() {
        Recorder.recordOption("bands", axis);
        if (floats) {
            Recorder.recordOption("float");
        }
        if (uncertainty) {
            Recorder.recordOption("uncertainty");
        }
        files.forEach(Recorder::recordOption);
        options.forEach((key, value) -> Recorder.recordOption(key, value.isEmpty() ? "auto" : value));
    }

    private boolean askCommon() {
        GenericDialog dialog = new GenericDialog("LTDL Denoise");
        dialog.addChoice("Bands are the", AXES.toArray(new String[0]), axis);
        List<Option> common = select(true);
        for (Option option : common) {
            if (option.choices.length > 0) {
                dialog.addChoice(option.label(), option.choices, option.value);
            } else {
                dialog.addStringField(option.label(), option.value, FIELD_WIDTH);
            }
            dialog.setInsets(0, 20, 8);
            String wrapped = option.help.replaceAll("(.{1,64})( |$)", "$1\n").trim();
            dialog.addMessage(wrapped, new Font("SansSerif", Font.PLAIN, HELP_SIZE));
        }
        dialog.addCheckbox("32-bit result", false);
        dialog.addCheckbox("Standard errors", false);
        dialog.addCheckbox("Model, references, signatures or a page...", false);
        dialog.addCheckbox("More options...", false);
        dialog.showDialog();
        if (dialog.wasCanceled()) {
            return false;
        }
        axis = dialog.getNextChoice();
        for (Option option : common) {
            take(option, option.choices.length > 0 ? dialog.getNextChoice() : dialog.getNextString());
        }
        floats = dialog.getNextBoolean();
        uncertainty = dialog.getNextBoolean();
        boolean wantsFiles = dialog.getNextBoolean();
        boolean wantsMore = dialog.getNextBoolean();
        return (!wantsFiles || askFiles()) && (!wantsMore || new OptionsDialog(select(false)).ask(this::take));
    }

    private boolean askFiles() {
        GenericDialog dialog = new GenericDialog("LTDL Files");
        for (Aid aid : Aid.values()) {
            dialog.addFileField(aid.label, "", PATH_WIDTH);
        }
        dialog.addMessage("Each may stay empty. A reference or the errors may also be the title of an open image.");
        dialog.showDialog();
        if (dialog.wasCanceled()) {
            return false;
        }
        for (Aid aid : Aid.values()) {
            take(aid, dialog.getNextString());
        }
        return true;
    }

    private List<Option> select(boolean common) {
        List<Option> selected = new ArrayList<>(Option.all(options));
        selected.removeIf(option -> COMMON.contains(option.name) != common);
        selected.sort(Comparator.comparing(option -> COMMON.indexOf(option.name)));
        return selected;
    }

    private void take(Aid aid, String value) {
        if (!value.trim().isEmpty()) {
            files.put(aid.key, value.trim());
        }
    }

    private void take(Option option, String value) {
        if (!value.trim().equals(option.value)) {
            options.put(option.key(), value.trim());
        }
    }
}
