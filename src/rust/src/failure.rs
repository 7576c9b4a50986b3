//! What can go wrong at the boundary. Each kind has its words in `R/wordings*.R`, under the same
//! name and with the same fields.

use crate::call::{Call, ToR};
use crate::r_api::Value;
use scalemix_core::covariance::MOST_DENSE;
use scalemix_core::Error;

pub type Result<'r, T> = std::result::Result<T, Failure<'r>>;

/// An argument's value; `None` if it was left out.
type Given<'r> = Option<Value<'r>>;

/// What a failure of the core is about.
#[derive(Clone, Copy)]
pub struct Subject<'r> {
    pub role: Role,
    /// The argument, and the matrix that it became.
    pub name: &'r str,
    pub matrix: Option<Value<'r>>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Covariance,
    /// Rows whose moments were taken.
    Data,
    /// A user's function that was tabulated.
    Function,
}

macro_rules! failures {
    ($($(#[$doc:meta])* $variant:ident = $kind:literal { $($field:ident: $type:ty),* })*) => {
        pub enum Failure<'r> {
            Core(Error, Subject<'r>),
            $($(#[$doc])* $variant { $($field: $type),* }),*
        }

        impl<'r> Failure<'r> {
            /// Its kind, and the list of its fields.
            pub fn describe(self, call: &Call<'r>) -> scalemix_core::Result<(&'static str, Value<'r>)> {
                match self {
                    Failure::Core(error, subject) => describe_core(error, subject, call),
                    $(Failure::$variant { $($field),* } => {
                        Ok(($kind, call.list(&[$((stringify!($field), &$field)),*])?))
                    })*
                }
            }
        }
    };
}

failures! {
    /// A bug: what went wrong, and where in the source.
    Internal = "internal" { text: String }
    Threads = "threads" { most: usize }
    Simd = "simd" { paths: Vec<&'static str> }

    Withheld = "withheld" { name: &'r str }
    NotCount = "not_count" { name: &'r str, value: Given<'r>, lowest: f64, highest: f64 }
    NotNumber = "not_number" { name: &'r str, value: Given<'r>, lowest: f64, highest: f64 }
    NotFlag = "not_flag" { name: &'r str, value: Given<'r> }
    NotChoice = "not_choice" { name: &'r str, value: Given<'r>, choices: Vec<&'r str> }
    NotDf = "not_df" { value: Given<'r> }
    NotRate = "not_rate" { name: &'r str, value: f64, lambda: f64 }
    NotProbabilities = "not_probabilities" { name: &'r str, value: Given<'r> }
    NotNumeric = "not_numeric" { name: &'r str, value: Given<'r> }
    NotLaw = "not_law" { name: &'r str, value: Given<'r> }
    NotDist = "not_dist" { name: &'r str, value: Given<'r> }
    BesideDist = "beside_dist" { name: &'r str }
    DistOfSlices = "dist_of_slices" { value: Value<'r> }
    NotAlgorithm = "not_algorithm" { value: Given<'r> }
    /// The entry `at` counts from one, down the columns.
    NotFinite = "entry_not_finite" { name: &'r str, value: Value<'r>, at: usize }

    NoColumns = "no_columns" { name: &'r str }
    NoSize = "no_size" { name: &'r str }
    Empty = "empty" { name: &'r str, value: Value<'r> }
    TooWide = "too_wide" { name: &'r str, p: usize, most: usize }
    NotSquare = "not_square" { name: &'r str, value: Value<'r> }
    NotCorrelation = "not_correlation" { name: &'r str, row: usize, column: usize, entry: f64 }
    OtherColumns = "other_columns" { rows: usize, columns: usize, p: usize }
    OtherLength = "other_length" { name: &'r str, length: usize, sized_by: &'r str, p: usize }
    NotCentre = "not_centre" { name: &'r str, value: Value<'r>, p: usize, n: Option<usize> }
    Misnamed = "misnamed" { first: &'r str, known: Value<'r>, second: &'r str, labels: Value<'r> }
    LoneName = "lone_name" { name: &'r str, label: Value<'r> }
    Newer = "newer" { name: &'r str, format: i32 }
    Edited = "edited" { name: &'r str }

    NotSlices = "not_slices" { name: &'r str, value: Value<'r> }
    OtherSlices = "other_slices" { name: &'r str, count: usize, rows: usize }

    NotEmpirical = "not_empirical" {}
    Eispack = "eispack" {}
    /// `purpose` is a function's name or, with `is_method`, a method's.
    OnlyDraw = "only_draw" { purpose: &'r str, is_method: bool }
    MissingRows = "missing_rows" {}
    OtherNormals = "other_normals" { length: usize, method: &'r str, needed: usize }
    Extrapolated = "extrapolated" { rows: usize }
    Inexact = "inexact" {}

    CensoredSlices = "censored_slices" {}
    CensoredSingular = "censored_singular" {}
    CensoredBounds = "censored_bounds" {}
    CensoredExact = "censored_exact" {}
    EmptyLevel = "empty_level" { model: Value<'r>, column: usize, level: usize }
    AlwaysCensored = "always_censored" { x: Value<'r>, column: usize, is_above: bool }
    UnscaledColumn = "unscaled_column" { x: Value<'r>, column: usize }
    DivergingScale = "diverging_scale" { x: Value<'r>, column: usize }
    WithinLimits = "within_limits" { model: Value<'r>, column: usize }
    Separated = "separated" { model: Value<'r>, column: usize, terms: Vec<f64> }
    Untold = "untold" { model: Value<'r>, entry: Value<'r> }
    RoughLattice = "rough_lattice" { error: f64 }

    MissingLimits = "missing_limits" { name: &'r str, row: Option<usize> }
    NotLimits = "not_limits" { name: &'r str, value: Value<'r>, n: usize, p: usize }
    Crossed = "crossed" { variable: usize, row: Option<usize>, lower: f64, upper: f64 }
    SigmaIgnored = "sigma_ignored" {}
    NcpByRow = "ncp_by_row" {}
    OtherLevels = "other_levels" { count: usize, rows: usize }
    QuantileByRow = "quantile_by_row" {}

    EmptyRegion = "empty_region" { row: Option<usize> }
    OutOfReach = "out_of_reach" {}
    FewAccepted = "few_accepted" { row: Option<usize>, rate: f64, is_singular: bool }
    FewSifted = "few_sifted" { row: Option<usize>, rate: f64 }
    BoundFailed = "bound_failed" { row: Option<usize> }
    FixedApart = "fixed_apart" { row: Option<usize>, variable: usize }
    NoLawGiven = "no_law_given" { row: Option<usize>, cause: &'static str }
    ExtrapolatedDraws = "extrapolated_draws" { rows: usize }
    RoughMass = "rough_mass" { error: f64 }
    MissingWithinLimits = "missing_within_limits" { row: usize, column: usize }

    Sources = "sources" {}
    LoadingsAlone = "loadings_alone" {}
    NotPermuted = "not_permuted" {}
    SparseIndefinite = "sparse_indefinite" {}
    NotOperand = "not_operand" { value: Value<'r>, p: usize }
    SdOutOfRange = "sd_out_of_range" { value: f64 }
    NotUpper = "not_upper" { is_lower: bool }
    Redundant = "redundant" { name: &'r str, index: usize, labels: Given<'r>, is_constant: bool, method: &'r str }
    NoTransform = "no_transform" {}
    OtherWidth = "other_width" { columns: usize, needed: usize }
    OtherValues = "other_values" { found: usize, count: usize }
    OtherCases = "other_cases" { found: usize, cases: usize }
    Contradiction = "contradiction" { row: usize, index: usize, labels: Given<'r> }

    DfWithMixing = "df_with_mixing" {}
    DriftWithoutMixing = "drift_without_mixing" { name: &'r str }
    SeveralCases = "several_cases" { name: &'r str, cases: usize }
    ExtrapolatedLaw = "extrapolated_law" { share: f64 }
    /// `mean` and `cov` are the result.
    NoMoments = "no_moments" {
        order: usize, index: f64, is_tabled: bool, is_truncated: bool, mean: Value<'r>, cov: Value<'r>
    }
    HugeMoments = "huge_moments" {}
    ExtrapolatedMoments = "extrapolated_moments" { share: Option<f64> }
    RoughMoments = "rough_moments" { error: f64, is_sampled: bool }
    NoShortfall = "no_shortfall" { order: usize, index: f64, is_tabled: bool, has_shortfall: bool }
    RoughShortfall = "rough_shortfall" { p: f64, error: f64 }
    RoughQuantiles = "rough_quantiles" { count: usize, p: f64, error: f64, is_sampled: bool }

    NoGradient = "no_gradient" {}
    ScoreOfSlices = "score_of_slices" {}
    /// Rows, columns and terms count from one.
    TooFar = "too_far" { x: Value<'r>, row: usize, column: usize }
    TooFewToFit = "too_few_to_fit" { model: Value<'r>, rows: usize, needed: usize, column: Option<usize> }
    TooWideToFit = "too_wide_to_fit" { p: usize, most: usize }
    NeverObserved = "never_observed" { x: Value<'r>, column: usize }
    NeverTogether = "never_together" { x: Value<'r>, first: usize, second: usize }
    ConstantColumn = "constant_column" { x: Value<'r>, column: usize }
    Aliased = "aliased" { x: Value<'r>, design: Given<'r>, term: usize, column: Option<usize> }
    DriftAliased = "drift_aliased" { values: usize, ncp: bool, skew: bool }
    TiedRows = "tied_rows" { model: Value<'r>, row: usize, count: usize, is_pole: bool }
    TiedColumn = "tied_column" { model: Value<'r>, column: usize, count: usize }
    TiedPlane = "tied_plane" { model: Value<'r>, columns: Vec<f64>, count: usize, is_all: bool }
    NoStart = "no_start" {}

    Noisy = "noisy" { name: &'r str, accuracy: f64 }
    NotLogDensity = "not_log_density" { name: &'r str, value: Value<'r> }
    ImpossibleStart = "impossible_start" { by_prior: bool }
}

impl Failure<'_> {
    /// A bug that the caller has found.
    #[track_caller]
    pub fn internal(text: &str) -> Self {
        Failure::Internal { text: crate::panics::located(text, std::panic::Location::caller()) }
    }
}

impl From<Error> for Failure<'_> {
    fn from(error: Error) -> Self {
        Failure::Core(error, Subject { role: Role::Covariance, name: "sigma", matrix: None })
    }
}

impl<'r> Subject<'r> {
    pub fn blame(self) -> impl Fn(Error) -> Failure<'r> {
        move |error| Failure::Core(error, self)
    }
}

/// As [`Failure::describe`], with indices counted from one.
fn describe_core<'r>(
    error: Error,
    subject: Subject<'r>,
    call: &Call<'r>,
) -> scalemix_core::Result<(&'static str, Value<'r>)> {
    let place = |row: usize, column: usize| {
        vec![("row", row as f64 + 1.0), ("column", column as f64 + 1.0)]
    };
    let (kind, numbers) = match (error.clone(), subject.role) {
        (Error::Interrupted, _) => return Err(Error::Interrupted),
        (Error::NotFinite { row, column }, Role::Data) => ("data_not_finite", place(row, column)),
        (Error::NotFinite { row, column }, _) => ("not_finite", place(row, column)),
        (Error::Asymmetric { row, column }, _) => ("asymmetric", place(row, column)),
        (Error::NegativeVariance { index }, _) => ("negative_variance", place(index, index)),
        (Error::ImpossibleCovariance { row, column }, _) => {
            ("impossible_covariance", place(row, column))
        }
        (Error::Indefinite { smallest, largest }, _) => {
            ("indefinite", vec![("smallest", smallest), ("largest", largest)])
        }
        (Error::Singular { rank }, _) => ("singular", vec![("rank", rank as f64)]),
        (Error::OutOfRange, _) => ("out_of_range", vec![]),
        (Error::TooFewRows { needed }, Role::Data) => {
            ("too_few_rows", vec![("needed", needed as f64)])
        }
        (Error::TooFewRows { needed }, _) => ("too_few_draws", vec![("needed", needed as f64)]),
        (Error::DataTooFlat { rank, needed }, Role::Data) => {
            ("data_too_flat", vec![("rank", rank as f64), ("needed", needed as f64)])
        }
        (Error::DataTooFlat { .. }, _) => ("normals_too_flat", vec![]),
        (Error::DriftTooLarge, _) => ("drift_too_large", vec![]),
        (Error::Improper, _) => ("improper_condition", vec![]),
        (Error::ScaleRevealed, _) => ("scale_revealed", vec![]),
        (Error::ScaleOutOfRange, _) => ("scale_out_of_range", vec![]),
        (Error::NoClosedForm, _) => ("no_closed_form", vec![]),
        (Error::InvalidValue { at, value }, _) => {
            ("invalid_value", vec![("at", at), ("value", value)])
        }
        (Error::NotIncreasing { from, to }, _) => {
            ("not_increasing", vec![("from", from), ("to", to)])
        }
        (Error::NotNormalised { mass }, _) => ("not_normalised", vec![("mass", mass)]),
        (Error::NoConvergence, Role::Function) => ("too_rough", vec![]),
        (Error::NoConvergence, _) => ("no_convergence", vec![]),
        (Error::TooLargeForDense { p }, _) => {
            ("too_large_for_dense", vec![("p", p as f64), ("most", MOST_DENSE as f64)])
        }
        (Error::OutOfMemory { bytes }, _) => ("memory", vec![("bytes", bytes)]),
        (Error::Corrupt, _) => ("damaged", vec![]),
        (Error::Internal(place), _) => {
            return Failure::Internal { text: crate::panics::located("a check failed", place) }
                .describe(call)
        }
        // The bindings that can meet these name the variable.
        (Error::Redundant { .. } | Error::Contradiction { .. }, _) => {
            return Failure::internal(&format!("{error:?}")).describe(call)
        }
    };
    let mut fields: Vec<(&str, &dyn ToR)> =
        vec![("name", &subject.name), ("matrix", &subject.matrix)];
    fields.extend(numbers.iter().map(|(name, number)| (*name, number as &dyn ToR)));
    Ok((kind, call.list(&fields)?))
}
