//! The frames of one key-frame period, cut up for its jobs.

use std::fs;

use venc_common::picture::Frame;

use super::spool::Spool;
use super::{Job, Packer};
use crate::delivery::package::{PackageError, Result};
use crate::sequence::Packing;

/// Takes the frames of a key-frame period one by one, and then runs its jobs. The frames wait in a temporary file
/// in the package's directory, so a long period needs no more memory than a short one.
#[derive(Debug)]
pub struct Period<'a> {
    packer: &'a Packer,
    number: u64,
    /// Each distinct picture that the tracks take from a frame.
    pictures: Vec<Option<Packing>>,
    spool: Spool,
    frames: u64,
}

impl Packer {
    /// Starts key-frame period `number`, counted from 0.
    pub fn period(&self, number: u64) -> Period<'_> {
        let mut pictures = Vec::new();
        for packing in self.tracks().map(|track| self.packing(track)) {
            pictures.extend((!pictures.contains(&packing)).then_some(packing));
        }
        let size =
            |packing: &Option<Packing>| packing.as_ref().map_or(self.index.size, |own| own.packed_size);
        let sizes = pictures.iter().map(size).collect();
        let spool = Spool::new(&self.directory, sizes, self.config.encoding.format.bit_depth);
        Period { packer: self, number, pictures, spool, frames: 0 }
    }
}

impl Period<'_> {
    /// How many frames it has taken.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Whether it has all of its frames. Only the last period of a video has fewer.
    pub fn is_full(&self) -> bool {
        self.frames == self.packer.keyint()
    }

    /// Takes the next frame of the source.
    pub fn push(&mut self, frame: &Frame) -> Result {
        if self.is_full() {
            return Err(PackageError::Invalid(
                "the period has all of its frames: run it, and start the next".into(),
            ));
        }
        let (directory, mut cutter) = (&self.packer.directory, self.packer.cutter());
        let created = fs::create_dir_all(directory);
        created.map_err(|error| PackageError::writing(&directory.display().to_string(), error))?;
        self.pictures.iter().try_for_each(|packing| self.spool.push(&cutter(frame, packing.as_ref())?))?;
        self.frames += 1;
        Ok(())
    }

    /// Runs its jobs side by side. `done` is called after each.
    pub fn run(self, done: impl Fn(&Job) + Sync) -> Result {
        let Self { packer, number, pictures, spool, frames } = self;
        packer.side_by_side(&packer.jobs(number, number * packer.keyint() + frames), |job, threads| {
            let packing = packer.packing(job.track);
            let place = pictures.iter().position(|own| *own == packing).expect("every track has its picture");
            packer.encode(job, |frame| spool.read(frame, place), threads, packer.writer()).map(|()| done(job))
        })
    }
}
