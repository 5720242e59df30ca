//! Finds the NAL units in a file or pipe, in constant memory.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use memchr::memmem::Finder;

const START_CODE: [u8; 3] = [0, 0, 1];
const CHUNK: usize = 1 << 16;
/// How much of a unit is kept. No parameter set or slice header comes near it.
const HEAD: usize = 1 << 20;

/// The bytes from one start code to the next, without the zeros at their end.
#[derive(Debug)]
pub(super) struct Piece {
    /// Its place in the stream.
    pub bytes: Range<usize>,
    /// Its first bytes.
    pub head: Vec<u8>,
}

#[derive(Debug)]
pub(super) struct Splitter<R> {
    input: R,
    finder: Finder<'static>,
    buffer: Vec<u8>,
    /// What is still to be searched in `buffer`, and where that starts in the stream.
    unread: Range<usize>,
    offset: usize,
    has_ended: bool,
    /// An input that fails ends there, so that the units before the failure are not lost.
    pub failure: Option<io::Error>,
}

impl<R: Read> Splitter<R> {
    pub fn new(input: R) -> Self {
        let finder = Finder::new(&START_CODE);
        Self {
            input,
            finder,
            buffer: vec![0; CHUNK],
            unread: 0..0,
            offset: 0,
            has_ended: false,
            failure: None,
        }
    }

    /// How many bytes the input has given.
    pub fn bytes_read(&self) -> usize {
        self.offset + self.unread.len()
    }

    /// First what precedes the first start code, and then each NAL unit.
    pub fn next_piece(&mut self) -> Option<Piece> {
        if self.has_ended {
            return None;
        }
        let mut piece = Piece { bytes: self.offset..self.offset, head: Vec::new() };
        loop {
            if let Some(at) = self.finder.find(&self.buffer[self.unread.clone()]) {
                self.take(at, &mut piece);
                self.unread.start += START_CODE.len();
                self.offset += START_CODE.len();
                break;
            }
            // The last two bytes may begin a start code.
            self.take(self.unread.len().saturating_sub(2), &mut piece);
            if self.fill() == 0 {
                self.take(self.unread.len(), &mut piece);
                self.has_ended = true;
                break;
            }
        }
        piece.head.truncate(piece.bytes.len());
        Some(piece)
    }

    /// Reads the rest of the input, only to count it.
    pub fn drain(&mut self) {
        while self.next_piece().is_some() {}
    }

    fn take(&mut self, count: usize, piece: &mut Piece) {
        let bytes = &self.buffer[self.unread.start..][..count];
        if let Some(last) = bytes.iter().rposition(|&byte| byte != 0) {
            piece.bytes.end = self.offset + last + 1;
        }
        piece.head.extend_from_slice(&bytes[..count.min(HEAD - piece.head.len())]);
        self.unread.start += count;
        self.offset += count;
    }

    fn fill(&mut self) -> usize {
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        loop {
            match self.input.read(&mut self.buffer[self.unread.end..]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.failure = Some(error);
                    return 0;
                }
                Ok(count) => {
                    self.unread.end += count;
                    return count;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::split_annex_b;

    /// Gives a few bytes at a time, as a slow pipe does.
    struct Trickle<'a>(&'a [u8], fastrand::Rng);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..self.1.usize(1..6)])
        }
    }

    #[test]
    fn units_are_the_same_wherever_reads_end() {
        let mut rng = fastrand::Rng::with_seed(266);
        for _ in 0..200 {
            let stream: Vec<u8> = (0..rng.usize(..200)).map(|_| [0, 0, 0, 1, 7][rng.usize(..5)]).collect();
            let mut splitter = Splitter::new(Trickle(&stream, rng.fork()));
            let pieces: Vec<_> = std::iter::from_fn(|| splitter.next_piece()).collect();
            assert!(pieces.iter().all(|piece| piece.head == stream[piece.bytes.clone()]));
            assert!(pieces[1..].iter().map(|piece| piece.bytes.clone()).eq(split_annex_b(&stream)));
            assert_eq!(splitter.bytes_read(), stream.len());
        }
    }

    #[test]
    fn only_the_head_of_a_long_unit_is_kept() {
        let mut splitter = Splitter::new(START_CODE.chain(io::repeat(7).take(3 * HEAD as u64)));
        assert!(splitter.next_piece().unwrap().bytes.is_empty());
        let unit = splitter.next_piece().unwrap();
        assert_eq!((unit.bytes, unit.head.len()), (3..3 + 3 * HEAD, HEAD));
    }
}
