//! A header: cards of 80 characters, which stay as they are unless they are set.

use std::fs::File;

use crate::base::error::{Result, bail};
use crate::base::limits::check_length;
use crate::base::text::{number, parse_number};
use crate::storage::raw::read_at;

/// Cited: the bytes of a card, and of the records that headers and data are padded to.
const CARD: usize = 80;
pub(super) const RECORD: u64 = 2880;
/// The most bytes of all headers of a file. Chosen: over 800,000 cards.
pub(super) const MAX_BYTES: u64 = 64 << 20;
/// Derived: a card less its key, its quotes and the mark that it is continued.
const TEXT_ROOM: usize = CARD - 13;

#[derive(Clone, Default)]
pub(super) struct Header {
    cards: Vec<[u8; CARD]>,
}

fn key(card: &[u8; CARD]) -> &[u8] {
    card[..8].trim_ascii_end()
}

fn card(text: &str) -> [u8; CARD] {
    let mut card = [b' '; CARD];
    card.iter_mut().zip(text.bytes()).for_each(|(own, byte)| *own = byte);
    card
}

/// What stands between the quotes, in which a quote is doubled.
fn quoted(card: &[u8; CARD]) -> Option<String> {
    let mut rest = card[9..].trim_ascii_start().strip_prefix(b"'")?;
    let mut text = String::new();
    loop {
        rest = match rest {
            [b'\'', b'\'', rest @ ..] => {
                text.push('\'');
                rest
            }
            [] | [b'\'', ..] => return Some(text.trim_end().to_owned()),
            [byte, rest @ ..] => {
                text.push(char::from(*byte));
                rest
            }
        };
    }
}

impl Header {
    /// The header at `start`, and where it ends. It takes its bytes from the `budget`.
    pub(super) fn read(
        file: &File,
        start: u64,
        length: u64,
        budget: &mut u64,
    ) -> Result<(Self, u64)> {
        let (mut cards, mut end) = (Vec::new(), start);
        loop {
            let mut record = [0; RECORD as usize];
            check_length(end + RECORD, length)?;
            let Some(rest) = budget.checked_sub(RECORD) else {
                bail!(
                    TooLarge,
                    "its headers have more than {} MiB, or lack an END",
                    MAX_BYTES >> 20
                );
            };
            read_at(file, end, &mut record)?;
            (*budget, end) = (rest, end + RECORD);
            for card in record.as_chunks().0 {
                if key(card) == b"END" {
                    return Ok((Self { cards }, end));
                }
                cards.push(*card);
            }
        }
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.cards.iter().position(|card| key(card) == name.as_bytes() && card[8] == b'=')
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.cards.iter().filter_map(|card| str::from_utf8(key(card)).ok())
    }

    /// A value that is no text, without its comment.
    pub(super) fn word(&self, name: &str) -> Option<&str> {
        let value = self.cards[self.place(name)?][9..].split(|&byte| byte == b'/').next()?;
        str::from_utf8(value).ok().map(str::trim)
    }

    pub(super) fn number(&self, name: &str) -> Option<f64> {
        parse_number(self.word(name)?).filter(|value| value.is_finite())
    }

    pub(super) fn count(&self, name: &str) -> Option<usize> {
        self.word(name)?.parse().ok()
    }

    /// With the cards that continue it. Empty text is none.
    pub(super) fn text(&self, name: &str) -> Option<String> {
        let place = self.place(name)?;
        let mut text = quoted(&self.cards[place])?;
        for more in self.continuation(place).iter().map_while(quoted) {
            if text.ends_with('&') {
                text.pop();
                text += &more;
            }
        }
        Some(text).filter(|text| !text.is_empty())
    }

    fn continuation(&self, place: usize) -> &[[u8; CARD]] {
        let rest = &self.cards[place + 1..];
        &rest[..rest.iter().take_while(|card| key(card) == b"CONTINUE").count()]
    }

    /// Puts `cards` in the place of a key, or at the end.
    fn put(&mut self, name: &str, cards: Vec<[u8; CARD]>) {
        let place = self.place(name).map(|at| at..at + 1 + self.continuation(at).len());
        self.cards.splice(place.unwrap_or(self.cards.len()..self.cards.len()), cards);
    }

    pub(super) fn remove(&mut self, name: &str) {
        self.put(name, Vec::new());
    }

    /// Removes every key that `is_it`.
    pub(super) fn remove_all(&mut self, is_it: impl Fn(&str) -> bool) {
        let mut is_removed = false;
        self.cards.retain(|card| {
            is_removed = match str::from_utf8(key(card)) {
                Ok("CONTINUE") => is_removed,
                name => name.is_ok_and(&is_it),
            };
            !is_removed
        });
    }

    /// Sets a whole number or a truth value. A card that has it already stays, with its comment.
    pub(super) fn set(&mut self, name: &str, value: impl ToString) {
        let value = value.to_string();
        if self.word(name) != Some(&value) {
            self.put(name, vec![card(&format!("{name:8}= {value:>20}"))]);
        }
    }

    pub(super) fn set_number(&mut self, name: &str, value: f64) {
        if self.number(name) != Some(value) {
            let text = number(value).to_uppercase();
            self.set(name, if text.contains(['.', 'E']) { text } else { text + ".0" });
        }
    }

    /// FITS has only printable ASCII, so that other characters are spelled as `\u{e9}`.
    pub(super) fn set_text(&mut self, name: &str, text: &str) {
        if self.text(name).as_deref() == Some(text) {
            return;
        }
        let mut parts = vec![String::new()];
        for character in text.chars() {
            let spelled = match character {
                '\'' => "''".to_owned(),
                ' '..='~' => character.to_string(),
                _ => character.escape_unicode().to_string(),
            };
            match parts.last_mut().filter(|last| last.len() + spelled.len() <= TEXT_ROOM) {
                Some(last) => *last += &spelled,
                None => parts.push(spelled),
            }
        }
        let cards = parts.iter().enumerate().map(|(place, part)| {
            let start = if place == 0 { format!("{name:8}=") } else { "CONTINUE ".to_owned() };
            let part = if place + 1 < parts.len() { format!("{part}&") } else { part.clone() };
            card(&format!("{start} '{part:8}'"))
        });
        self.put(name, cards.collect());
        if parts.len() > 1 {
            self.set_text("LONGSTRN", "OGIP 1.0");
        }
    }

    pub(super) fn bytes(&self) -> Vec<u8> {
        let mut bytes = [self.cards.as_flattened(), b"END"].concat();
        bytes.resize(bytes.len().next_multiple_of(RECORD as usize), b' ');
        bytes
    }
}
