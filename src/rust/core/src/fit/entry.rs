//! The single parameters of a model, as the user knows them.

/// One of the parameters in `coef()`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Entry {
    Coefficient {
        term: usize,
        variable: usize,
    },
    Sigma {
        row: usize,
        column: usize,
    },
    Law(usize),
    /// `kind` is 0 for `ncp`, and 1 for `skew`.
    Drift {
        kind: usize,
        variable: usize,
    },
    /// Among those of all ordinal variables.
    Cut(usize),
}

impl Entry {
    /// A factor model's, in the order of `coef()`. Its loadings and `sd` can be held by nobody.
    pub fn of_factor_model(
        (terms, p): (usize, usize),
        factors: usize,
        law: usize,
        drifts: [bool; 2],
    ) -> Vec<Option<Self>> {
        let mut all = Vec::from_iter(Self::coefficients(terms, p).map(Some));
        all.resize(all.len() + p * (factors + 1), None);
        all.extend(Self::law_and_drifts(p, law, drifts).map(Some));
        all
    }

    fn coefficients(terms: usize, p: usize) -> impl Iterator<Item = Self> {
        (0..p * terms).map(move |at| Self::Coefficient { term: at % terms, variable: at / terms })
    }

    fn law_and_drifts(p: usize, law: usize, drifts: [bool; 2]) -> impl Iterator<Item = Self> {
        let of_kind = move |kind: usize| (0..p).map(move |variable| Self::Drift { kind, variable });
        (0..law).map(Self::Law).chain((0..2).filter(move |&kind| drifts[kind]).flat_map(of_kind))
    }

    /// All of a dense model's, in the order of `coef()`.
    pub fn all(
        (terms, p): (usize, usize),
        law: usize,
        drifts: [bool; 2],
        cuts: usize,
    ) -> Vec<Self> {
        let mut all = Vec::from_iter(Self::coefficients(terms, p));
        (0..p).for_each(|column| all.extend((column..p).map(|row| Self::Sigma { row, column })));
        all.extend(Self::law_and_drifts(p, law, drifts));
        all.extend((0..cuts).map(Self::Cut));
        all
    }
}
