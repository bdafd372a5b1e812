package ltdl;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** An option of the denoiser, as it declares it. */
final class Option {
    private static final int FIELDS = 5;

    final String name;
    final String subject;
    final String help;
    final String value;
    /** Empty unless it is a choice or a switch. */
    final String[] choices;

    Option(String name, String subject, String help, String value, String choices) {
        this.name = name;
        this.subject = subject;
        this.help = help;
        this.value = value;
        this.choices = choices.isEmpty() ? new String[0] : choices.split(",");
    }

    /** Every option, with the value that it has under these settings. */
    static List<Option> all(Map<String, String> settings) {
        String[] texts = Library.options(words(settings));
        List<Option> options = new ArrayList<>();
        for (int at = 0; at < texts.length; at += FIELDS) {
            options.add(new Option(texts[at], texts[at + 1], texts[at + 2], texts[at + 3], texts[at + 4]));
        }
        return options;
    }

    /** Names and values in turn. */
    static String[] words(Map<String, String> settings) {
        List<String> words = new ArrayList<>();
        settings.forEach((name, value) -> {
            words.add(name);
            words.add(value);
        });
        return words.toArray(new String[0]);
    }

    /** Its word in a macro. */
    String key() {
        return name.replace('-', '_');
    }

    String label() {
        return Character.toUpperCase(name.charAt(0)) + name.substring(1).replace('-', ' ');
    }

    boolean isSwitch() {
        return choices.length == 2 && choices[0].equals("on");
    }
}
