//! The little XML that the metadata of GDAL, OME and EnMAP need.

use xmlparser::{ElementEnd, Token, Tokenizer};

pub(crate) struct Element<'a> {
    /// Without a namespace.
    pub(crate) name: &'a str,
    pub(crate) attributes: Vec<(&'a str, String)>,
    pub(crate) text: String,
}

impl Element<'_> {
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|attribute| attribute.0 == name)
            .map(|attribute| attribute.1.as_str())
    }

    pub(crate) fn number(&self, name: &str) -> Option<usize> {
        self.get(name)?.trim().parse().ok()
    }
}

/// All elements in the order in which they start, or `None` if the text is not XML. Entities are
/// not expanded.
pub(crate) fn elements(text: &str) -> Option<Vec<Element<'_>>> {
    let mut elements: Vec<Element<'_>> = Vec::new();
    let mut open = Vec::new();
    for token in Tokenizer::from(text.trim()) {
        match token.ok()? {
            Token::ElementStart { local, .. } => {
                open.push(elements.len());
                elements.push(Element {
                    name: local.as_str(),
                    attributes: Vec::new(),
                    text: String::new(),
                });
            }
            Token::Attribute { local, value, .. } => {
                elements.last_mut()?.attributes.push((local.as_str(), unescape(&value)))
            }
            Token::ElementEnd { end: ElementEnd::Close(..) | ElementEnd::Empty, .. } => {
                open.pop();
            }
            Token::Text { text } => elements[*open.last()?].text += &unescape(&text),
            Token::Cdata { text, .. } => elements[*open.last()?].text += &text,
            _ => {}
        }
    }
    open.is_empty().then_some(elements)
}

const ENTITIES: [(&str, char); 5] =
    [("amp", '&'), ("lt", '<'), ("gt", '>'), ("quot", '"'), ("apos", '\'')];

pub(crate) fn unescape(text: &str) -> String {
    let character = |name: &str| match (name.strip_prefix("#x"), name.strip_prefix('#')) {
        (Some(digits), _) => char::from_u32(u32::from_str_radix(digits, 16).ok()?),
        (_, Some(digits)) => char::from_u32(digits.parse().ok()?),
        _ => ENTITIES.iter().find(|entity| entity.0 == name).map(|entity| entity.1),
    };
    let mut parts = text.split('&');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (first, rest) = part
            .split_once(';')
            .and_then(|(name, rest)| Some((character(name)?, rest)))
            .unwrap_or(('&', part));
        plain.push(first);
        plain.push_str(rest);
    }
    plain
}

/// Safe as text and between double quotes.
pub(crate) fn escape(text: &str) -> String {
    let is_forbidden =
        |c: char| c.is_control() && c != '\n' && c != '\t' || matches!(c, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(is_forbidden, " ");
    ENTITIES[..4]
        .iter()
        .fold(text, |text, (name, character)| text.replace(*character, &format!("&{name};")))
}
