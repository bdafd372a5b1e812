package ltdl;

import ij.gui.GenericDialog;
import java.awt.Checkbox;
import java.awt.Choice;
import java.awt.Component;
import java.awt.Font;
import java.awt.GridBagConstraints;
import java.awt.GridBagLayout;
import java.awt.Insets;
import java.awt.Label;
import java.awt.Panel;
import java.awt.TextField;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** The many options, in columns under the headings of their subjects. */
final class OptionsDialog {
    private static final int COLUMNS = 4;
    private static final int FIELD_WIDTH = 10;
    private static final int HEADING_SIZE = 12;
    private static final Insets GAPS = new Insets(1, 8, 1, 0);

    // The dialog's own layout cannot put two text fields in a row.
    private final Panel grid = new Panel(new GridBagLayout());
    private final Map<Option, Supplier<String>> fields = new LinkedHashMap<>();
    private final StringBuilder help = new StringBuilder("<html><body width=600>");
    private int column;
    private int row;

    OptionsDialog(List<Option> options) {
        Map<String, List<Option>> subjects = options.stream()
            .collect(Collectors.groupingBy(option -> option.subject, LinkedHashMap::new, Collectors.toList()));
        int height = (options.size() + subjects.size()) / COLUMNS;
        subjects.forEach((subject, own) -> {
            if (row + own.size() / 2 > height && column < COLUMNS - 1) {
                column++;
                row = 0;
            }
            addHeading(subject);
            own.forEach(this::add);
        });
    }

    /** Gives each option with its value to {@code take}, unless the user cancels. */
    boolean ask(BiConsumer<Option, String> take) {
        GenericDialog dialog = new GenericDialog("LTDL Options");
        dialog.addPanel(grid);
        dialog.addHelp(help.toString());
        dialog.showDialog();
        if (!dialog.wasCanceled()) {
            fields.forEach((option, field) -> take.accept(option, field.get()));
        }
        return !dialog.wasCanceled();
    }

    private void addHeading(String subject) {
        Label heading = new Label(subject);
        heading.setFont(new Font("SansSerif", Font.BOLD, HEADING_SIZE));
        place(heading, 0, 2);
        row++;
        help.append("<h3>").append(subject).append("</h3>");
    }

    private void add(Option option) {
        place(new Label(option.label(), Label.RIGHT), 0, 1);
        if (option.isSwitch()) {
            Checkbox box = new Checkbox("", option.value.equals("on"));
            place(box, 1, 1);
            fields.put(option, () -> box.getState() ? "on" : "off");
        } else if (option.choices.length > 0) {
            Choice choice = new Choice();
            Arrays.stream(option.choices).forEach(choice::add);
            choice.select(option.value);
            place(choice, 1, 1);
            fields.put(option, choice::getSelectedItem);
        } else {
            TextField text = new TextField(option.value, FIELD_WIDTH);
            place(text, 1, 1);
            fields.put(option, text::getText);
        }
        row++;
        String text = option.help.replace("&", "&amp;").replace("<", "&lt;");
        help.append("<b>").append(option.label()).append("</b>: ").append(text).append("<br>");
    }

    private void place(Component component, int cell, int width) {
        grid.add(component, new GridBagConstraints(2 * column + cell, row, width, 1, 0, 0, GridBagConstraints.WEST,
            GridBagConstraints.HORIZONTAL, GAPS, 0, 0));
    }
}
