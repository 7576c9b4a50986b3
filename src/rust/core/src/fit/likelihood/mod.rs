//! The log likelihood of a sample, its score, and an approximation to its information.

mod approximate_information;
mod block;
mod censored_score;
mod censored_sums;
mod centre;
mod conditional_rows;
mod cross_product;
mod e_step;
mod evaluation;
mod imputation;
mod rowwise;
mod score;
mod score_products;
mod unbiased;

pub(crate) use approximate_information::ApproximateInformation;
pub use censored_score::{censored_score, CensoredScores};
pub(crate) use centre::CentreShape;
pub(crate) use conditional_rows::{conditional_rows, ConditionalRow, ConditionalRun};
pub(crate) use e_step::{Sums, Wanted};
pub(crate) use evaluation::Evaluation;
pub use imputation::conditional_draws;
pub(crate) use imputation::draw_ln_scales;
pub use rowwise::{conditional_means, ln_densities, robustness_weights, WhitenedLaw};
pub use score::{score, score_by_row, RowScores, Score};
pub(crate) use score_products::{ScoreProducts, WholeProducts};
