//! The HTML file. Text from users goes only into its JSON, which the script never takes for markup.

use std::fmt::Write;
use std::path::Path;

const MARKUP: &str = include_str!("../web/page.html");
const STYLE: &str = include_str!("../web/page.css");
/// Each imports only from those before it.
const MODULES: [&str; 13] = [
    include_str!("../web/dom.js"),
    include_str!("../web/words.js"),
    include_str!("../web/cube.js"),
    include_str!("../web/state.js"),
    include_str!("../web/colours.js"),
    include_str!("../web/picture.js"),
    include_str!("../web/chart.js"),
    include_str!("../web/spectra.js"),
    include_str!("../web/figure.js"),
    include_str!("../web/viewer.js"),
    include_str!("../web/controls.js"),
    include_str!("../web/account.js"),
    include_str!("../web/main.js"),
];

/// Whether a file of this name is a page.
pub fn is_page(path: &Path) -> bool {
    path.extension()
        .is_some_and(|end| ["html", "htm"].iter().any(|own| end.eq_ignore_ascii_case(own)))
}

/// `description` is JSON, and each of the `layers` is Base64.
pub fn assemble(description: &str, layers: &[String]) -> String {
    // No tag can then start or end within a string.
    let description = description.replace('<', "\\u003c");
    let mut parts =
        format!("<script type=\"application/json\" id=\"run\">{description}</script>\n");
    for layer in layers {
        let _ = writeln!(parts, "<script type=\"text/plain\" class=\"layer\">{layer}</script>");
    }
    // A page that is opened from a file can import nothing, so the modules become one.
    let lines = MODULES.iter().flat_map(|module| module.lines());
    let script: Vec<&str> = lines.filter(|line| !line.starts_with("import ")).collect();
    let _ = write!(parts, "<script type=\"module\">\n{}\n</script>", script.join("\n"));
    MARKUP.replacen("<!-- style -->", &format!("<style>\n{STYLE}</style>"), 1).replacen(
        "<!-- data and script -->",
        &parts,
        1,
    )
}
