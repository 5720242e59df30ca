//! Why a structure could not be written or parsed.

/// A structure that breaks the standard's syntax or its constraints.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyntaxError {
    /// The data ended inside the named element.
    #[error("the data ends inside {0}")]
    Truncated(String),
    /// A value lies outside the range that the standard allows.
    #[error("{name} is {value}, outside {min} to {max}")]
    OutOfRange {
        /// The standard's name of the element.
        name: String,
        /// The value found.
        value: i64,
        /// The least value allowed.
        min: i64,
        /// The greatest value allowed.
        max: i64,
    },
    /// A writer set the named element, but other settings leave it out of the stream.
    #[error("{0} is set, but the other settings leave it out of the stream")]
    NotSignalled(String),
    /// Elements that contradict each other.
    #[error("{0}")]
    Invalid(&'static str),
}

/// Fails with `fault` unless `condition` holds.
pub(crate) fn require(condition: bool, fault: &'static str) -> super::Result {
    if condition { Ok(()) } else { Err(SyntaxError::Invalid(fault)) }
}
