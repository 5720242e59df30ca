//! Reads layout files.

use std::fmt::{self, Display};
use std::str::FromStr;

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer};

use super::{ConfigError, Layout, TileId};

const VERSION: i64 = 1;

impl Layout {
    /// Reads a layout file: TOML in UTF-8, or in UTF-16 with a byte-order mark. Whether the layout
    /// suits a source is checked when it is used.
    pub fn from_toml(bytes: &[u8]) -> Result<Self, ConfigError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<i64>,
        }
        let text = decode(bytes);
        let explain = |error| ConfigError::Layout(explain(&text, &error));
        match toml::from_str::<Versioned>(&text).map_err(explain)?.version {
            Some(VERSION) => toml::from_str(&text).map_err(explain),
            Some(other) => Err(ConfigError::Layout(format!(
                "the layout is of version {other}, and this venc reads version {VERSION}: change it, or update venc"
            ))),
            None => Err(ConfigError::Layout(format!(
                "the layout has no version: start it with `version = {VERSION}`"
            ))),
        }
    }
}

/// Undoes what editors do to a file. Only comments need more than ASCII, so an unknown code page
/// does no harm.
fn decode(bytes: &[u8]) -> String {
    super::text::decode(bytes).replace('\u{a0}', " ").replace(['“', '”'], "\"")
}

fn explain(text: &str, error: &toml::de::Error) -> String {
    const SHOWN: usize = 48;
    let in_plain_words =
        |text: String, name: &str| text.replace(&format!("expected {name}"), "expected a whole number");
    let cause = error.message().trim().replace('\n', "; ").replace("expected f64", "expected a number");
    let cause = ["usize", "i32", "i64"].into_iter().fold(cause, in_plain_words);
    let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
    let number = before.matches('\n').count();
    let line = text.lines().nth(number).unwrap_or_default().split('#').next().unwrap_or_default().trim();
    let line: String = line.chars().filter(|character| !character.is_control()).take(SHOWN).collect();
    format!("line {} ({line}): {cause} (see docs/layouts.md)", number + 1)
}

/// Reads a string as the command line does.
pub fn parsed<'de, D, T>(deserializer: D) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err: Display>,
{
    String::deserialize(deserializer)?.trim().parse().map(Some).map_err(Error::custom)
}

impl<'de> Deserialize<'de> for TileId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Name;

        // A bare 2.1 is refused, since as a number it could not be told from 2.10.
        impl Visitor<'_> for Name {
            type Value = TileId;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a tile such as 2, or a part of one in quotes, such as \"2.1\"")
            }

            fn visit_i64<E: Error>(self, number: i64) -> Result<TileId, E> {
                self.visit_str(&number.to_string())
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<TileId, E> {
                text.parse().map_err(E::custom)
            }
        }

        deserializer.deserialize_any(Name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Grid;

    const TEXT: &str =
        "# 90° of view\nversion = 1\ntiles = \"3x2\"\n[[tile]]\nid = \"2.10\"\nqp-offset = -3\n";

    #[test]
    fn a_file_reads_the_same_however_it_was_saved() {
        let plain = Layout::from_toml(TEXT.as_bytes()).unwrap();
        assert_eq!(plain.tiles, Some(Grid::new(3, 2)));
        assert_eq!(plain.tile_settings[0].id, TileId { tile: 2, part: Some(10) });
        let marked = format!("\u{feff}{}", TEXT.replace('\n', "\r\n"));
        let forms: [Vec<u8>; 6] = [
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into(),
            TEXT.chars().map(|latin1| latin1 as u8).collect(),
            TEXT.replace('\n', "\r").into(),
            TEXT.replace(' ', "\u{a0}").replace('"', "”").into(),
        ];
        forms.iter().for_each(|bytes| assert_eq!(Layout::from_toml(bytes).as_ref(), Ok(&plain)));
    }

    #[test]
    fn a_fault_names_its_line_and_the_way_out() {
        let cases = [
            ("version = 1", "", "`version = 1`"),
            ("version = 1", "version = 2\nnovelty = 1", "version 2"),
            ("3x2", "3", "line 3 (tiles = \"3\"): write COLUMNSxROWS"),
            ("\"2.10\"", "2.10", "line 5 (id = 2.10): invalid type: floating point `2.1`, expected a tile"),
            ("qp-offset", "qp_offset", "line 6 (qp_offset = -3): unknown field `qp_offset`, expected one of"),
            ("qp-offset", "slices", "expected a whole number"),
            ("[[tile]]", "[[tile]", "line 4"),
        ];
        for (from, to, expected) in cases {
            let message = Layout::from_toml(TEXT.replace(from, to).as_bytes()).unwrap_err().to_string();
            assert!(message.contains(expected) && !message.contains('\n'), "{message}");
        }
    }
}
