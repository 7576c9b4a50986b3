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
    /// All of a model's, in the order of `coef()`.
    pub fn all(
        (terms, p): (usize, usize),
        law: usize,
        drifts: [bool; 2],
        cuts: usize,
    ) -> Vec<Self> {
        let mut all = Vec::new();
        for variable in 0..p {
            all.extend((0..terms).map(|term| Self::Coefficient { term, variable }));
        }
        (0..p).for_each(|column| all.extend((column..p).map(|row| Self::Sigma { row, column })));
        all.extend((0..law).map(Self::Law));
        for kind in (0..2).filter(|&kind| drifts[kind]) {
            all.extend((0..p).map(|variable| Self::Drift { kind, variable }));
        }
        all.extend((0..cuts).map(Self::Cut));
        all
    }
}
