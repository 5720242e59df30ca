//! Picture quality: PSNR, SSIM and their 360° forms.
//!
//! ```
//! use venc_encoder::metrics::Meter;
//! use venc_encoder::{Component, Frame};
//!
//! let (source, mut decoded) = (Frame::new(16, 16), Frame::new(16, 16));
//! decoded.samples_mut(Component::Y).fill(1);
//! let [y, u, v] = Meter::new(8, 8).psnr(&source, &decoded);
//! assert_eq!([y.round(), u, v], [48.0, 100.0, 100.0]);
//! ```

mod bjontegaard;
mod meter;
mod pchip;
mod ssim;
mod summary;

#[doc(hidden)]
pub use bjontegaard::{Curve, RatePoint};
pub use meter::{Meter, ViewMeter, psnr_yuv, ssim_yuv};
pub use summary::{Summary, WorstFrame};
