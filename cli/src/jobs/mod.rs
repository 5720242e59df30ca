//! An encode or a package as jobs for any number of machines: `--plan`, `venc run` and `venc assemble`.

pub mod assemble;
mod job;
mod lines;
mod plan;
mod result;
pub mod run;
mod settings;
mod source;

pub use job::Work;
pub use plan::Planner;
pub use settings::given_options;
