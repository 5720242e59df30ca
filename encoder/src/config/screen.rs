use std::fmt;
use std::str::FromStr;

/// When to use the tools for screen content: transform skip, BDPCM and intra block copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Screen {
    /// In each picture that shows text or graphics. Never in a mergeable stream, since the inputs of a merge
    /// must agree on their tools.
    #[default]
    Auto,
    /// In every picture.
    On,
    /// Never.
    Off,
}

impl fmt::Display for Screen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::On => "on",
            Self::Off => "off",
        })
    }
}

impl FromStr for Screen {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = [Self::Auto, Self::On, Self::Off].into_iter().find(|mode| mode.to_string() == name);
        known.ok_or("use on, off or auto")
    }
}
