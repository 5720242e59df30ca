//! Cells that one step fills and later steps read. The scheduler orders them, so a wrong order is a bug.

use std::sync::OnceLock;

pub fn fill<T>(cell: &OnceLock<T>, value: T) {
    assert!(cell.set(value).is_ok(), "a step ran twice");
}

pub fn filled<T>(cell: &OnceLock<T>) -> &T {
    cell.get().expect("a step ran before its input")
}
