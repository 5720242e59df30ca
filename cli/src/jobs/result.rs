//! What a job leaves: one file, with a line of JSON and then the bytes of the files that it lists.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Component, Path};

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_128;

use super::job::{EncodeArguments, Job, VERSION, hexadecimal, parse_versioned, results_directory};
use crate::files::{OutputFile, cause};

/// Names and bytes.
pub type Files = Vec<(String, Vec<u8>)>;

#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    recipe: EncodeArguments,
    /// Names and lengths.
    files: Vec<(String, usize)>,
    digest: String,
}

/// Why a job has still to run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Lack {
    Missing,
    Damaged,
    #[strum(to_string = "from another version of venc")]
    OtherEncoder,
    #[strum(to_string = "made with other settings")]
    OtherSettings,
    #[strum(to_string = "made from other frames")]
    OtherSource,
}

/// Makes the directory of results. Doing so first spares an encode that could not be kept.
pub fn prepare(job: &Job) -> Result<()> {
    let directory = results_directory(&job.output);
    fs::create_dir_all(&directory).map_err(|error| {
        anyhow!("cannot make {} ({}): plan with another -o", directory.display(), cause(&error))
    })
}

/// Writes the result so that it is whole or not there. Two machines may do so at once.
pub fn write(job: &Job, files: &Files) -> Result<()> {
    let header = Header {
        version: VERSION,
        recipe: job.recipe.clone(),
        files: files.iter().map(|(name, bytes)| (name.clone(), bytes.len())).collect(),
        digest: digest(files),
    };
    let file = OutputFile::atomic(&job.result_path())?;
    (&file).write_all((serde_json::to_string(&header)? + "\n").as_bytes())?;
    files.iter().try_for_each(|(_, bytes)| (&file).write_all(bytes))?;
    file.commit()
}

/// The job's files, or why there are none. It is an error if running the job would not help.
pub fn read(job: &Job) -> Result<Result<Files, Lack>> {
    let path = job.result_path();
    let bytes = match fs::read(&path) {
        Ok(bytes) => bytes,
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Err(Lack::Missing)),
        Err(error) => bail!("cannot read {} ({}): check its permissions", path.display(), cause(&error)),
    };
    let line = bytes.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
    let header = parse_versioned::<Header>(line, "result").with_context(|| path.display().to_string())?;
    let Ok(header) = header else { return Ok(Err(Lack::Damaged)) };
    let (made, wanted) = (&header.recipe, &job.recipe);
    Ok(if made == wanted {
        split(&header, &bytes[line.len()..]).ok_or(Lack::Damaged)
    } else if made.encoder != wanted.encoder {
        Err(Lack::OtherEncoder)
    } else if (&made.options, &made.layout, made.work) != (&wanted.options, &wanted.layout, wanted.work) {
        Err(Lack::OtherSettings)
    } else {
        Err(Lack::OtherSource)
    })
}

fn split(header: &Header, mut bytes: &[u8]) -> Option<Files> {
    let stays_inside =
        |name: &str| Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
    let files = header.files.iter().map(|(name, length)| {
        Some((stays_inside(name).then(|| name.clone())?, bytes.split_off(..*length)?.to_vec()))
    });
    files.collect::<Option<Files>>().filter(|files| bytes.is_empty() && digest(files) == header.digest)
}

fn digest(files: &Files) -> String {
    let mut hasher = XxHash3_128::new();
    for (name, bytes) in files {
        [name.as_bytes(), &(bytes.len() as u64).to_le_bytes(), bytes]
            .iter()
            .for_each(|part| hasher.write(part));
    }
    hexadecimal(&hasher)
}
