//! The bindings of the exports that read their own frame, each named after its R function.

mod batches;
mod censored;
mod conditional;
mod density;
mod draw;
mod evaluate;
mod factor;
mod factor_object;
mod law;
mod moments;
mod per_row;
mod probability;
mod quantile;
mod score;
mod standardize;
mod stream;
mod structured;
mod truncated;

pub use censored::warn_of_lattice;
pub use density::METHODS;
pub use factor::{as_factor, of_matrix};
pub use factor_object::{new_factor, Method};
pub use moments::mean_of;
pub use score::distribution;
pub use stream::fill_normals;
pub use structured::of_low_rank;

use crate::call::Call;
use crate::failure::Result;
use crate::r_api::Value;

pub fn run<'r>(binding: &str, call: &Call<'r>) -> Result<'r, Value<'r>> {
    match binding {
        "rmvnorm" => draw::rmvnorm(call),
        "mvrnorm" => draw::mvrnorm(call),
        "rmvt" => draw::rmvt(call),
        "rscalemix" => draw::rscalemix(call),
        "rmvlaplace" => draw::rmvlaplace(call),

        "dmvnorm" => density::dmvnorm(call),
        "dmvt" => density::dmvt(call),
        "dscalemix" => density::dscalemix(call),
        "dmvlaplace" => density::dmvlaplace(call),
        "loglik_scalemix" => density::loglik_scalemix(call),
        "mv_mahalanobis" => density::mv_mahalanobis(call),

        "pmvnorm" => probability::pmvnorm(call),
        "pmvt" => probability::pmvt(call),
        "pscalemix" => probability::pscalemix(call),
        "qmvnorm" => quantile::qmvnorm(call),
        "qmvt" => quantile::qmvt(call),
        "qscalemix" => quantile::qscalemix(call),
        "GenzBretz" => probability::genz_bretz(call),
        "Miwa" => probability::miwa(call),
        "TVPACK" => probability::tvpack(call),

        "cov_factor" => factor::cov_factor(call),
        "cov_times" => factor::cov_times(call),
        "cov_root" => factor::cov_root(call),

        "mv_standardize" => standardize::mv_standardize(call),
        "mv_unstandardize" => standardize::mv_unstandardize(call),
        "mv_match_moments" => standardize::mv_match_moments(call),
        "mv_conditional" => conditional::mv_conditional(call),
        "mv_moments" => moments::mv_moments(call),

        "mix_normal" | "mix_t" | "mix_laplace" | "mix_gig" | "mix_lognormal" | "mix_slash" => {
            law::built_in(call, &binding["mix_".len()..])
        }
        "score_scalemix" => score::score_scalemix(call),
        _ => unreachable!("there is no binding called {binding}"),
    }
}
