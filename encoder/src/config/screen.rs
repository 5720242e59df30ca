use strum::{Display, EnumString};

/// When to use the tools for screen content: transform skip, BDPCM and intra block copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Display, EnumString)]
#[strum(serialize_all = "lowercase", parse_err_ty = super::NameHint, parse_err_fn = unknown_screen)]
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

fn unknown_screen(_name: &str) -> &'static str {
    "use on, off or auto"
}
