package ltdl;

import ij.Macro;
import ij.gui.GenericDialog;
import ij.plugin.frame.Recorder;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.Font;
import java.awt.GridLayout;
import java.awt.Label;
import java.awt.Panel;
import java.awt.TextField;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What the user chose, in a dialog or a macro. */
final class Settings {
    static final List<String> AXES = Arrays.asList("channels", "slices", "frames");
    private static final List<String> COMMON = Arrays.asList("preset", "sigma", "strength");
    private static final Pattern ENTRY = Pattern.compile("([^\\s=]+)(=(\\[[^]]*]|\\S*))?");
    private static final int FIELD_WIDTH = 12;
    private static final int COLUMNS = 3;
    private static final int GAP = 4;
    private static final int HELP_SIZE = 11;

    /** The options that differ from what they would be anyway. */
    final Map<String, String> options = new LinkedHashMap<>();
    /** The axis of the bands. */
    String axis;
    /** Whether the result has 32 bits, whatever the image has. */
    boolean floats;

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
        options.forEach((key, value) -> Recorder.recordOption(key, value.isEmpty() ? "auto" : value));
    }

    private boolean askCommon() {
        GenericDialog dialog = new GenericDialog("LTDL Denoise");
        dialog.addChoice("Bands are the", AXES.toArray(new String[0]), axis);
        List<Option> common = select(true);
        for (Option option : common) {
            if (option.choices.length > 0) {
                dialog.addChoice(label(option), option.choices, option.value);
            } else {
                dialog.addStringField(label(option), option.value, FIELD_WIDTH);
            }
            dialog.setInsets(0, 20, 8);
            String wrapped = option.help.replaceAll("(.{1,64})( |$)", "$1\n").trim();
            dialog.addMessage(wrapped, new Font("SansSerif", Font.PLAIN, HELP_SIZE));
        }
        dialog.addCheckbox("32-bit result", false);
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
        return !dialog.getNextBoolean() || askRest();
    }

    private boolean askRest() {
        GenericDialog dialog = new GenericDialog("LTDL Options");
        List<Option> rest = select(false);
        // The dialog's own layout cannot put two text fields in a row.
        Panel grid = new Panel(new GridLayout(0, 2 * COLUMNS, GAP, GAP));
        Map<Option, Supplier<String>> fields = new LinkedHashMap<>();
        for (Option option : rest) {
            grid.add(new Label(label(option), Label.RIGHT));
            fields.put(option, addField(grid, option));
        }
        dialog.addPanel(grid);
        StringBuilder help = new StringBuilder("<html><body width=600>");
        for (Option option : rest) {
            String text = option.help.replace("&", "&amp;").replace("<", "&lt;");
            help.append("<b>").append(label(option)).append("</b>: ").append(text).append("<br>");
        }
        dialog.addHelp(help.toString());
        dialog.showDialog();
        if (!dialog.wasCanceled()) {
            fields.forEach((option, field) -> take(option, field.get()));
        }
        return !dialog.wasCanceled();
    }

    private List<Option> select(boolean common) {
        List<Option> selected = new ArrayList<>(Option.all(options));
        selected.removeIf(option -> COMMON.contains(option.name) != common);
        return selected;
    }

    private static String label(Option option) {
        return Character.toUpperCase(option.name.charAt(0)) + option.name.substring(1).replace('-', ' ');
    }

    /** Returns what reads the field. */
    private static Supplier<String> addField(Panel grid, Option option) {
        if (option.isSwitch()) {
            Checkbox box = new Checkbox("", option.value.equals("on"));
            grid.add(box);
            return () -> box.getState() ? "on" : "off";
        }
        if (option.choices.length > 0) {
            Choice choice = new Choice();
            Arrays.stream(option.choices).forEach(choice::add);
            choice.select(option.value);
            grid.add(choice);
            return choice::getSelectedItem;
        }
        TextField text = new TextField(option.value, FIELD_WIDTH);
        grid.add(text);
        return text::getText;
    }

    private void take(Option option, String value) {
        if (!value.trim().equals(option.value)) {
            options.put(option.key(), value.trim());
        }
    }
}
