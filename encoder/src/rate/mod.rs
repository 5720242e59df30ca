//! Chooses the QP of each picture and CTU.

mod cascade;
mod reordered;
mod tuning;

pub use self::cascade::{PictureQps, picture_qps};
pub use self::tuning::masking;
use crate::Tune;
use crate::coder::Stream;
use crate::structure::Plan;

/// What is known of a picture's content before it is coded, for each CTU in raster order.
pub struct Guidance {
    /// Weights from the look-ahead, if there is one.
    pub importance: Option<Vec<f32>>,
    /// The result of [`masking`], if the tuning asks for it.
    pub masking: Option<Vec<f32>>,
}

impl Guidance {
    /// What the content adds to each CTU's QP.
    fn offsets(&self, stream: &Stream, plan: &Plan) -> Vec<f32> {
        let settings = &stream.settings;
        let importance = self.importance.as_ref().filter(|_| settings.keyint > 1);
        let inherited = importance.map(|weights| reordered::offsets(plan, weights));
        let latitude = (settings.tune == Tune::Sphere).then(|| tuning::latitude(stream));
        let parts = [&inherited, &self.masking, &latitude];
        (0..stream.ctu_count()).map(|ctu| parts.into_iter().flatten().map(|part| part[ctu]).sum()).collect()
    }
}
