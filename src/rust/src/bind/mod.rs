//! The bindings, each named after the R function that hands it its frame.

mod batches;
mod chain;
mod checks;
mod conditional;
mod density;
mod draw;
mod evaluate;
mod factor;
mod law;
mod maximum;
mod moments;
mod posterior;
mod probability;
mod quantile;
mod score;
mod sliced;
mod standardize;
mod stream;
mod truncated;

use crate::call::{simd_paths, Call};
use crate::failure::Result;
use crate::r_api::{self, Value};

pub fn run<'r>(binding: &str, call: Call<'r>) -> Result<'r, Value<'r>> {
    let call = &call;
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
        "cov_root" => factor::cov_root(call),
        "factor_matrix" => factor::factor_matrix(call),
        "principal_sd" => factor::principal_sd(call),

        "mv_standardize" => standardize::mv_standardize(call),
        "mv_unstandardize" => standardize::mv_unstandardize(call),
        "mv_match_moments" => standardize::mv_match_moments(call),
        "mv_conditional" => conditional::mv_conditional(call),
        "mv_moments" => moments::mv_moments(call),

        "mix_normal" | "mix_t" | "mix_laplace" | "mix_gig" | "mix_lognormal" | "mix_slash" => {
            law::built_in(call, &binding["mix_".len()..])
        }
        "tabled_law" => law::tabled_law(call),
        "tabulate_density" => law::tabulate_density(call),
        "tabulate_quantile" => law::tabulate_quantile(call),
        "law_quantiles" => law::law_quantiles(call),
        "law_profile" => law::law_profile(call),

        "score_scalemix" => score::score_scalemix(call),
        "row_logliks" => score::row_logliks(call),
        "conditional_means" => score::conditional_means(call),
        "find_maximum" => maximum::find_maximum(call),
        "named_law" => maximum::named_law(call),
        "inverse_information" => maximum::inverse_information(call),

        "rough_fit" => posterior::rough_fit(call),
        "plan_chains" => posterior::plan_chains(call),
        "step_fit_chains" => posterior::step_fit_chains(call),
        "diagnose_draws" => posterior::diagnose_draws(call),
        "step_chain" => chain::step_chain(call),
        "probe_chain" => chain::probe_chain(call),

        "reload_seed" => Ok(r_api::reload_seed().map(|()| Value::null())?),
        "check_memory" => {
            let count = call.arg("count")?.number(0.0, f64::MAX)? as usize;
            Ok(call.arena.make_room(count).map(|()| Value::null())?)
        }
        "simd_paths" => Ok(call.make(&simd_paths())?),
        reader => checks::run(reader, call),
    }
}
