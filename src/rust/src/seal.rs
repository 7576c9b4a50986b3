//! A checksum that shows whether a factor or a law was edited. It is part of the saved format.
//!
//! It is a weighted sum of bit patterns, not a hash, so that it can forgive the last-digit
//! changes of a save in ASCII.

use crate::r_api::{field, integers, reals};
use crate::session::run;
use extendr_api::prelude::*;
use scalemix_core::error::intact;
use scalemix_core::{Error, Result};

/// A prime whose residues print in 15 digits.
const MODULUS: u128 = 562_949_953_421_231;
/// Units in the last place that each double may be off by.
const FORGIVEN: u128 = 8;

#[derive(Default)]
struct Checksum {
    total: u128,
    leeway: u128,
    position: u8,
}

impl Checksum {
    fn add(&mut self, word: u64) -> u128 {
        self.position = self.position.wrapping_add(1);
        let weight = u128::from(self.position) + 1;
        self.total += u128::from(word) * weight;
        weight
    }

    /// Anything that must match exactly is moved far above the leeway.
    fn add_exact(&mut self, word: u64) {
        self.add(word.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    }

    /// Covers the numbers and strings that come before the list's `seal`.
    fn of(object: &Robj) -> Result<Self> {
        let mut sum = Self::default();
        let list = object.as_list().ok_or(Error::Damaged)?;
        for (_, part) in list.iter().take_while(|(name, _)| *name != "seal") {
            sum.add_exact(part.len() as u64);
            if part.is_real() {
                // Adding zero makes -0 and 0 alike.
                let weights: u128 =
                    reals(&part)?.iter().map(|value| sum.add((value + 0.0).to_bits())).sum();
                sum.leeway += FORGIVEN * weights;
            } else if let Ok(values) = integers(&part) {
                values.iter().for_each(|&value| sum.add_exact(value as u64));
            } else if let Some(text) = part.as_str() {
                text.bytes().for_each(|byte| sum.add_exact(u64::from(byte)));
            }
        }
        Ok(sum)
    }
}

pub fn verify(object: &Robj) -> Result<()> {
    let seal = field(object, "seal")?.as_real().ok_or(Error::Damaged)?;
    let sum = Checksum::of(object)?;
    let gap = (sum.total % MODULUS).abs_diff(seal as u128 % MODULUS);
    intact(gap.min(MODULUS - gap) <= sum.leeway)
}

#[extendr]
fn rs_seal(object: Robj) -> Robj {
    run(|_| Ok(((Checksum::of(&object)?.total % MODULUS) as f64).into()))
}

#[extendr]
fn rs_is_intact(object: Robj) -> bool {
    verify(&object).is_ok()
}

extendr_module! {
    mod seal;
    fn rs_seal;
    fn rs_is_intact;
}
