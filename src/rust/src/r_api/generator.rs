//! R's random number generator.

use super::integers;
use extendr_api::{Robj, SEXP};
use scalemix_core::random::{Key, Twister, STATE_WORDS};
use scalemix_core::{Error, Result};
use std::ffi::c_int;

extern "C" {
    fn scalemix_variates(kind: c_int, df: f64, out: *mut f64, count: usize) -> c_int;
    fn scalemix_reload_seed() -> c_int;
    fn scalemix_read_seed() -> SEXP;
    fn scalemix_write_seed(words: *const i32, count: c_int) -> c_int;
}

/// In the order of the same enum in `shield.c`.
enum Variate {
    Uniform,
    Normal,
    ChiSquared,
}

fn unless_jumped(jumped: c_int) -> Result<()> {
    (jumped == 0).then_some(()).ok_or(Error::Interrupted)
}

fn variates(kind: Variate, df: f64, out: &mut [f64]) -> Result<()> {
    // SAFETY: the pointer and count describe one slice, and the shield holds back any jump.
    unless_jumped(unsafe { scalemix_variates(kind as c_int, df, out.as_mut_ptr(), out.len()) })
}

pub fn normals(out: &mut [f64]) -> Result<()> {
    variates(Variate::Normal, 0.0, out)
}

pub fn chi_squared(df: f64, out: &mut [f64]) -> Result<()> {
    variates(Variate::ChiSquared, df, out)
}

/// Brings R's own copy of its generator's state in step with `.Random.seed`.
pub fn reload_seed() -> Result<()> {
    // SAFETY: the shield holds back any jump.
    unless_jumped(unsafe { scalemix_reload_seed() })
}

/// A key for native streams, from two of R's uniforms.
pub fn key() -> Result<Key> {
    let mut uniforms = [0.0; 2];
    variates(Variate::Uniform, 0.0, &mut uniforms)?;
    Ok(key_from(uniforms))
}

pub fn key_from(uniforms: [f64; 2]) -> Key {
    let [high, low] = uniforms.map(|u| (u * 4_294_967_296.0) as u64);
    Key((high << 32) | low)
}

/// As [`key`], for a likelihood estimate, which may run inside someone's compiled sampler.
///
/// Samplers such as `mcmc::metrop` draw without saving the generator's state before they call
/// back, so the call rewinds it to before their draws. Moving on by more than they can have used
/// keeps their next proposal from repeating the last one's numbers, which would bias the chain.
pub fn key_for_estimate() -> Result<Key> {
    variates(Variate::Uniform, 0.0, &mut [0.0; 1022])?;
    key()
}

/// A copy of `.Random.seed` under R's default generators.
pub struct RTwister {
    pub twister: Twister,
    kinds: i32,
}

impl RTwister {
    /// `None` under any other `RNGkind()`, or for a seed that R would have to repair.
    pub fn read() -> Result<Option<Self>> {
        /// The last digits of the seed's first element: inversion (4), Mersenne-Twister (03).
        const DEFAULT_KINDS: i32 = 403;
        // SAFETY: the shield holds back any jump, and the workspace keeps the seed alive.
        let seed = unsafe {
            let seed = scalemix_read_seed();
            unless_jumped(c_int::from(seed.is_null()))?;
            Robj::from_sexp(seed)
        };
        Ok(match *integers(&seed).unwrap_or(&[]) {
            [kinds, used, ref words @ ..]
                if kinds % 10_000 == DEFAULT_KINDS && words.len() == STATE_WORDS =>
            {
                let twister = Twister::new(std::array::from_fn(|k| words[k] as u32), used as usize);
                twister.map(|twister| Self { twister, kinds })
            }
            _ => None,
        })
    }

    pub fn write(&self) -> Result<()> {
        let mut seed = [self.kinds; STATE_WORDS + 2];
        seed[1] = self.twister.used() as i32;
        seed[2..].iter_mut().zip(self.twister.state()).for_each(|(to, &word)| *to = word as i32);
        // SAFETY: the pointer and count describe one array, and the shield holds back any jump.
        unless_jumped(unsafe { scalemix_write_seed(seed.as_ptr(), seed.len() as c_int) })
    }
}
