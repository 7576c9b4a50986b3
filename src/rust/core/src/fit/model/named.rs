//! The families that have names. All that is known of each is in this file: its row of
//! [`FAMILIES`], and its arms of the matches below. R asks for what it needs.
//!
//! A GIG family is searched with the mode of `ln W` at zero, where `2 lambda = psi - chi`. Its
//! shape then hardly pulls on sigma, and the t and the variance gamma are edges of one square. Only
//! the result is rescaled to `E W^2 = 1`.

use super::data::FitData;
use super::family::{Axis, Family, Member, Natural, Slope, Subfamily};
use super::law_scores::{gig_means, gig_slopes};
use crate::mixing::Builtin;
use crate::{ensure_valid, Result};
use std::f64::consts::LN_2;
use std::sync::Arc;

/// A family's name, its members, and its parameters with the bounds that they stay above.
pub struct NamedFamily {
    pub name: &'static str,
    pub members: Members,
    pub parameters: &'static [(&'static str, f64)],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Members {
    One(Builtin),
    Many(Named),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Named {
    Student,
    Lognormal,
    Slash,
    Nig,
    VarianceGamma,
    Hyperbolic,
}

const fn row(
    name: &'static str,
    members: Members,
    parameters: &'static [(&str, f64)],
) -> NamedFamily {
    NamedFamily { name, members, parameters }
}

pub static FAMILIES: [NamedFamily; 8] = [
    row("t", Members::Many(Named::Student), &[("df", 0.0)]),
    row("normal", Members::One(Builtin::Normal), &[]),
    row("laplace", Members::One(Builtin::Laplace), &[]),
    row("lognormal", Members::Many(Named::Lognormal), &[("sdlog", 0.0)]),
    row("slash", Members::Many(Named::Slash), &[("shape", 0.0)]),
    row("nig", Members::Many(Named::Nig), &[("omega", 0.0)]),
    row("vg", Members::Many(Named::VarianceGamma), &[("lambda", 0.0)]),
    row("gh", Members::Many(Named::Hyperbolic), &[("lambda", f64::NEG_INFINITY), ("omega", 0.0)]),
];

impl NamedFamily {
    pub fn find(name: &[u8]) -> Option<&'static Self> {
        FAMILIES.iter().find(|family| family.name.as_bytes() == name)
    }

    /// The name of the narrowest family that has this law.
    pub fn name_of(law: Builtin) -> &'static str {
        match law {
            Builtin::Student { df: f64::INFINITY } => "normal",
            Builtin::Gig { psi: 0.0, .. } => "t",
            Builtin::Gig { chi: 0.0, .. } => "vg",
            Builtin::Gig { lambda: -0.5, .. } => "nig",
            Builtin::Gig { .. } => "gh",
            _ => law.description().0,
        }
    }

    /// The families that have this one in their interior, and those that have it on their boundary.
    /// The normal, which is a limit of them all, is left out.
    pub fn nested_in(&self) -> [&'static [&'static str]; 2] {
        match self.name {
            "laplace" => [&["vg"], &["gh"]],
            "nig" => [&["gh"], &[]],
            "t" | "vg" => [&[], &["gh"]],
            _ => [&[], &[]],
        }
    }

    /// The number of tied rows, if so many can outweigh the posterior's interior mode.
    ///
    /// At a distance `r` from `m` tied rows, the Laplace's likelihood grows as `r^(-m (p - 2))`,
    /// which has no integral over the location if `m (p - 2) >= p`. The t's limit is a rule of
    /// thumb, since its scale collapses on any share above `df / (df + p)`.
    pub fn excessive_ties(&self, sample: &FitData) -> Option<usize> {
        let (n, p) = (sample.count(), sample.variables() as f64);
        match self.name {
            "laplace" => Some(sample.most_ties()).filter(|&ties| ties as f64 * (p - 2.0) >= p),
            "t" => Some(sample.most_ties()).filter(|&ties| ties as f64 > f64::max(5.0, 0.3 * n)),
            _ => None,
        }
    }
}

impl Named {
    /// The GIG's `chi` and `psi`, and their rates of change with each coordinate.
    fn gig(self, at: &[f64]) -> ([f64; 2], Vec<[f64; 2]>) {
        let df = (-at[0]).exp();
        match self {
            Named::Nig => {
                let square = 0.25 * df * df;
                let root = (0.25 + square).sqrt();
                ([0.5 + root, square / (0.5 + root)], vec![[-square / root; 2]])
            }
            Named::VarianceGamma => ([0.0, df], vec![[0.0, -df]]),
            _ => {
                let [chi, psi] = [at[1], -at[1]].map(|logit| df / (1.0 + logit.exp()));
                ([chi, psi], vec![[-chi, -psi], [-chi * psi / df, chi * psi / df]])
            }
        }
    }

    /// The generalized hyperbolic's coordinates of a member of a family that is nested in it.
    fn as_hyperbolic(self, at: &[f64]) -> Vec<f64> {
        match self {
            _ if at[0].is_infinite() => Named::Hyperbolic.start(f64::INFINITY),
            Named::Student => vec![at[0], f64::NEG_INFINITY],
            Named::VarianceGamma => vec![at[0], f64::INFINITY],
            _ => {
                let ([chi, psi], _) = self.gig(at);
                vec![-(chi + psi).ln(), (psi / chi).ln()]
            }
        }
    }

    /// The law that the user's values stand for.
    pub fn law_of(self, values: &[f64]) -> Result<Builtin> {
        ensure_valid(values.len() == self.axes().len())?;
        let at = self.coordinates(values);
        Ok(match (self.builtin(&at), self) {
            (_, Named::Student) => Builtin::Student { df: values[0] },
            (Builtin::Normal, _) => Builtin::Normal,
            (_, Named::Lognormal) => Builtin::Lognormal { sdlog: values[0] },
            (_, Named::Slash) => Builtin::Slash { shape: values[0] },
            (_, Named::Nig) => Builtin::Gig { lambda: -0.5, chi: values[0], psi: values[0] },
            (_, Named::VarianceGamma) => {
                Builtin::Gig { lambda: values[0], chi: 0.0, psi: 2.0 * values[0] }
            }
            (_, Named::Hyperbolic) => {
                let (([chi, psi], _), mean) = (self.gig(&at), self.natural(&at)?.unit.powi(2));
                Builtin::Gig { lambda: values[0], chi: chi / mean, psi: psi * mean }
            }
        })
    }

    fn builtin(self, at: &[f64]) -> Builtin {
        let df = (-at[0]).exp();
        match self {
            Named::Student => Builtin::Student { df },
            _ if df.is_infinite() => Builtin::Normal,
            Named::Lognormal => Builtin::Lognormal { sdlog: (2.0 * df).sqrt().recip() },
            Named::Slash => Builtin::Slash { shape: 0.5 * df },
            _ => {
                let ([chi, psi], _) = self.gig(at);
                let lambda = if self == Named::Nig { -0.5 } else { 0.5 * (psi - chi) };
                Builtin::Gig { lambda, chi, psi }
            }
        }
    }
}

/// The family that has only that law.
struct Laplace;

impl Family for Laplace {
    fn member(&self, _at: &[f64], _free: &[bool]) -> Result<Option<Member>> {
        Ok(Some(Member::alone(Arc::new(Builtin::Laplace.mixing()?))))
    }
}

impl Family for Named {
    fn axes(&self) -> Vec<Axis> {
        /// No data tell more degrees of freedom from the normal, and their score is mostly
        /// rounding.
        const MOST_DF: f64 = 1e5;
        const MANY_DF: f64 = 300.0;
        /// Tails heavier than the Cauchy's drive `psi` down to the inverse of the largest distance.
        const LN_LEAST_RATE: f64 = -130.0;
        const LOPSIDED: f64 = 6.0;
        let is_tempered = *self == Named::Nig;
        let least_df: f64 = if is_tempered { (0.5 * LN_LEAST_RATE).exp() } else { 0.01 };
        let tail = Axis {
            range: [-MOST_DF.ln(), -least_df.ln()],
            is_tail: true,
            is_tempered,
            near_limits: [-MANY_DF.ln(), f64::INFINITY],
            limits: [f64::NEG_INFINITY, f64::INFINITY],
            trial_values: &[],
        };
        let balance = Axis {
            range: [LN_LEAST_RATE, -LN_LEAST_RATE],
            is_tail: false,
            is_tempered: false,
            near_limits: [-LOPSIDED, LOPSIDED],
            limits: [f64::NEG_INFINITY, f64::INFINITY],
            trial_values: &[2.0, 4.0, 6.0, 12.0, 20.0, 40.0, 80.0],
        };
        [tail].into_iter().chain((*self == Named::Hyperbolic).then_some(balance)).collect()
    }

    fn start(&self, df: f64) -> Vec<f64> {
        /// Nearer the t than the variance gamma, whose peak could trap a search.
        const BALANCE: f64 = -2.0;
        [-df.ln()].into_iter().chain((*self == Named::Hyperbolic).then_some(BALANCE)).collect()
    }

    fn trial_laws(&self) -> Vec<Vec<f64>> {
        let tails: &[f64] = match self {
            Named::Student | Named::Slash => &[30.0, 4.0, 1.0, 0.4],
            Named::Lognormal => &[30.0, 4.0, 1.0, 0.3, 0.125],
            Named::Nig => &[30.0, 2.0, 0.1, 0.005],
            // The Laplace, at 2, is a subfamily.
            Named::VarianceGamma => &[30.0, 5.0, 1.3],
            // These have `lambda = 0`. Its subfamilies cover the rest.
            Named::Hyperbolic => return [2.0, 0.2].map(|df: f64| vec![-df.ln(), 0.0]).to_vec(),
        };
        tails.iter().map(|&df| self.start(df)).collect()
    }

    fn subfamilies(&self) -> &'static [Subfamily] {
        match self {
            Named::VarianceGamma => {
                &[Subfamily { name: "laplace", family: &Laplace, embedded: |_| vec![-LN_2] }]
            }
            Named::Hyperbolic => &[
                Subfamily {
                    name: "t",
                    family: &Named::Student,
                    embedded: |at| Named::Student.as_hyperbolic(at),
                },
                Subfamily {
                    name: "nig",
                    family: &Named::Nig,
                    embedded: |at| Named::Nig.as_hyperbolic(at),
                },
                Subfamily {
                    name: "vg",
                    family: &Named::VarianceGamma,
                    embedded: |at| Named::VarianceGamma.as_hyperbolic(at),
                },
            ],
            _ => &[],
        }
    }

    fn is_hyperbolic(&self) -> bool {
        *self == Named::Hyperbolic
    }

    fn member(&self, at: &[f64], free: &[bool]) -> Result<Option<Member>> {
        let builtin = self.builtin(at);
        let Ok(mixing) = builtin.mixing() else { return Ok(None) };
        let slopes = match builtin {
            _ if !free.contains(&true) || at[0].is_infinite() => vec![Slope::NONE; at.len()],
            Builtin::Student { df: value } | Builtin::Slash { shape: value } => {
                builtin.slopes(&mixing, -value)
            }
            Builtin::Lognormal { sdlog } => builtin.slopes(&mixing, 0.5 * sdlog),
            Builtin::Gig { lambda, chi, psi } => {
                let rates = self.gig(at).1.into_iter();
                let directions: Vec<_> =
                    rates.map(|[chi, psi]| [0.5 * (psi - chi), chi, psi]).collect();
                gig_slopes(&mixing, [lambda, chi, psi], &directions)
            }
            Builtin::Normal | Builtin::Laplace => Vec::new(),
        };
        Ok(Some(Member { mixing: Arc::new(mixing), slopes }))
    }

    fn natural(&self, at: &[f64]) -> Result<Natural> {
        let (builtin, mut unit) = (self.builtin(at), 1.0);
        let values = match (builtin, self) {
            (Builtin::Normal, Named::Lognormal) => vec![0.0],
            // Any `lambda` gives the normal; this is the NIG's.
            (Builtin::Normal, Named::Hyperbolic) => vec![-0.5, f64::INFINITY],
            (Builtin::Normal | Builtin::Laplace, _) => vec![f64::INFINITY],
            (Builtin::Student { df: value } | Builtin::Slash { shape: value }, _) => vec![value],
            (Builtin::Lognormal { sdlog }, _) => vec![sdlog],
            (Builtin::Gig { lambda, chi, psi }, _) => {
                let omega = chi.sqrt() * psi.sqrt();
                let mean = match self {
                    Named::Nig => chi / omega,
                    _ => builtin
                        .mixing()
                        .map_or(f64::NAN, |law| gig_means(&law, [lambda, chi, psi])[2]),
                };
                unit = mean.sqrt();
                match self {
                    Named::Nig => vec![omega],
                    Named::VarianceGamma => vec![lambda],
                    _ => vec![lambda, omega],
                }
            }
        };
        Ok(Natural { values, unit })
    }

    fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        match (self, values) {
            (Named::Student, _) => vec![-values[0].ln()],
            (Named::Lognormal, _) => vec![(2.0 * values[0] * values[0]).ln()],
            (Named::Hyperbolic, &[lambda, omega]) => {
                let half = lambda.hypot(omega);
                let lean = if omega.is_finite() { 2.0 * (lambda / omega).asinh() } else { 0.0 };
                vec![-(2.0 * half).ln(), lean]
            }
            _ => vec![-(2.0 * values[0]).ln()],
        }
    }

    fn ln_jacobian(&self, at: &[f64]) -> f64 {
        match self {
            Named::Lognormal => 0.5 * at[0],
            Named::Hyperbolic => -2.0 * at[0] - (0.5 * at[1]).cosh().ln(),
            _ => -at[0],
        }
    }

    fn ln_prior(&self, k: usize, _at: &[f64], value: f64) -> f64 {
        let (median, sdlog): (f64, f64) = match (self, k) {
            (Named::Hyperbolic, 0) => return -0.5 * (value / 3.0).powi(2),
            (Named::Student, _) => (6.0, 1.0),
            (Named::Lognormal, _) => (0.3, 1.0),
            (Named::Slash | Named::VarianceGamma, _) => (3.0, 1.0),
            (Named::Nig | Named::Hyperbolic, _) => (1.5, 1.5),
        };
        -0.5 * ((value / median).ln() / sdlog).powi(2) - value.ln()
    }

    fn parameters_at_limit(&self, coordinates: &[bool]) -> Vec<bool> {
        // The hyperbolic's coordinates are the tails' weight, which takes both parameters along,
        // and their kind.
        (1..=coordinates.len()).map(|count| coordinates[..count].contains(&true)).collect()
    }

    fn shared(&self) -> Option<&(dyn Family + Sync)> {
        Some(self)
    }

    fn is_users(&self) -> bool {
        false
    }
}
