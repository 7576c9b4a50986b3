//! The best of the fits that pass exactly through as many rows as there are terms.
//!
//! Such a basis of rows is improved by exchanging one of them at a time, as the simplex method does
//! for least absolute deviations. The rest is our own. The likelihood is not concave, so the
//! exchanges start from several bases. Sigma and the law are held, and a row's log density is read
//! from a table, which makes a basis far cheaper to try than a pass over the rows.

use crate::density::{ConditionalMoments, InnerProducts, MomentRule, Precision};
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{FitData, FitPoint, RankedRows};
use crate::linalg::{add_scaled, column, dot, is_zero, scale_by};
use crate::random::{fill_uniform, Key};
use crate::runtime::{largest, Runner};
use crate::{Matrix, Result};

/// The table has two knots for each power of two, so a square's leading bits give its place.
const SHIFT: u32 = 51;

/// A row's log density by its squared distance: along the drifts, and against them. Between those
/// it is taken as linear in the cosine, which is exact for one variable or without `ncp`.
struct DensityTable {
    first: u64,
    heights: Vec<[f64; 2]>,
    /// Of unit length, or zero.
    direction: Vec<f64>,
}

impl DensityTable {
    fn new(Evaluation { point, member, .. }: &Evaluation, farthest: f64) -> Self {
        let (unit, [v, g]) = (member.scale(), &point.drifts);
        let [first, last] = [1e-14 * unit * unit, 4.0 * farthest.max(unit * unit)]
            .map(|end| end.to_bits() >> SHIFT);
        let (mut direction, has_drift) = (point.typical_drift(unit), !is_zero(v) || !is_zero(g));
        let length = dot(&direction, &direction).sqrt();
        scale_by(&mut direction, if length > 0.0 { length.recip() } else { 0.0 });
        let (knots, sides) = ((last - first + 2) as usize, 1 + usize::from(has_drift));
        let mut rows = InnerProducts::new(sides * knots, has_drift);
        for k in 0..rows.count {
            let square = f64::from_bits((first + (k % knots) as u64) << SHIFT);
            let along = if k < knots { square.sqrt() } else { -square.sqrt() };
            (rows.dimension[k], rows.zz[k]) = (v.len() as f64, square);
            (rows.zv[k], rows.zg[k]) = (along * dot(&direction, v), along * dot(&direction, g));
            (rows.vv[k], rows.vg[k], rows.gg[k]) = (dot(v, v), dot(v, g), dot(g, g));
        }
        let mut out = ConditionalMoments::new(rows.count);
        MomentRule::new(&member.mixing, Precision::Medium, 0.0).fill(&rows, &mut out);
        let pair = |k: usize| {
            let [along, against] =
                [k, k + (sides - 1) * knots].map(|at| out.ln_density[at].max(-1e100));
            [0.5 * (along + against), 0.5 * (along - against)]
        };
        Self { first, heights: (0..knots).map(pair).collect(), direction }
    }

    /// Beyond the ends it keeps their values.
    fn at(&self, square: f64, along: f64) -> f64 {
        let most = ((self.heights.len() as u64 - 1) << SHIFT) - 1;
        let bits = square.to_bits().saturating_sub(self.first << SHIFT).min(most);
        let (place, rest) = ((bits >> SHIFT) as usize, (bits & ((1 << SHIFT) - 1)) as i64);
        let (share, [low, high]) =
            (rest as f64 / (1u64 << SHIFT) as f64, [self.heights[place], self.heights[place + 1]]);
        let even = low[0] + share * (high[0] - low[0]);
        if along == 0.0 {
            return even;
        }
        even + (low[1] + share * (high[1] - low[1])) * along / square.sqrt()
    }
}

/// An exact fit, with the means to move to its neighbours.
#[derive(Clone)]
struct Tableau {
    basis: Vec<usize>,
    /// A column for each row of the basis: every row's change when that one alone moves by 1.
    edges: Matrix,
    /// Whitened, with a column for each variable.
    residuals: Matrix,
}

impl Tableau {
    /// Brings a row onto the fit, by a move along an edge.
    fn pivot(&mut self, edge: usize, row: usize) {
        let mut own = column(&self.edges, edge).to_vec();
        let size = own[row];
        scale_by(&mut own, size.recip());
        for matrix in [&mut self.edges, &mut self.residuals] {
            for other in matrix.as_mut_slice().chunks_mut(own.len()) {
                let multiple = other[row];
                add_scaled(other, -multiple, &own);
            }
        }
        self.edges.column_mut(edge).copy_from_slice(&own);
        self.basis[edge] = row;
    }

    /// Whether a row's covariates are independent of the rest of the basis.
    fn can_enter(&self, edge: usize, row: usize) -> bool {
        self.edges[(row, edge)].abs() > 1e-6
    }

    /// Passes the fit through the first rows that can enter; `None` if they are too few.
    fn through(
        mut self,
        rows: impl Iterator<Item = usize>,
        runner: &Runner,
    ) -> Result<Option<Self>> {
        let mut open: Vec<usize> = (0..self.basis.len()).collect();
        for row in rows {
            let size = |k: &usize| self.edges[(row, open[*k])].abs();
            let Some(place) = (0..open.len()).max_by(|a, b| size(a).total_cmp(&size(b))) else {
                break;
            };
            if self.can_enter(open[place], row) {
                self.pivot(open.remove(place), row);
                runner.poll_after(self.edges.len() as f64)?;
            }
        }
        Ok(open.is_empty().then_some(self))
    }
}

struct Exchanges<'a> {
    sample: &'a FitData,
    table: DensityTable,
    weights: Vec<f64>,
    /// The rows that may enter a basis, the nearest first.
    pool: Vec<usize>,
    /// The highest bases so far, in order, and how many are wanted.
    best: Vec<(f64, Vec<usize>)>,
    count: usize,
}

impl Exchanges<'_> {
    /// The log likelihood, up to a constant, if a row were to enter along an edge.
    fn height<const P: usize>(&self, at: &Tableau, edge: usize, row: usize) -> f64 {
        let edge = column(&at.edges, edge);
        let columns: [&[f64]; P] = std::array::from_fn(|k| &column(&at.residuals, k)[..edge.len()]);
        let moves = columns.map(|own| own[row] / edge[row]);
        let mut total = 0.0;
        for (other, (rate, weight)) in edge.iter().zip(&self.weights).enumerate() {
            let (mut square, mut along) = (0.0, 0.0);
            for k in 0..P {
                let residual = columns[k][other] - rate * moves[k];
                (square, along) =
                    (square + residual * residual, along + residual * self.table.direction[k]);
            }
            total += weight * self.table.at(square, along);
        }
        total
    }

    /// Heights this close are of the same fit.
    fn same(&self) -> f64 {
        1e-6 * self.sample.rows() as f64
    }

    fn note(&mut self, height: f64, basis: impl FnOnce() -> Vec<usize>) {
        let place = self.best.partition_point(|known| known.0 > height + self.same());
        if place < self.count
            && self.best.get(place).is_none_or(|next| next.0 < height - self.same())
        {
            self.best.insert(place, (height, basis()));
            self.best.truncate(self.count);
        }
    }

    /// Takes the best row along each edge in turn, until none gains.
    fn improve(&mut self, mut at: Tableau, runner: &Runner) -> Result<()> {
        const MOST_SWEEPS: usize = 5;
        /// With many terms, each exchange matters little.
        const MOST_EDGES: usize = 25;
        let height =
            [Self::height::<1>, Self::height::<2>, Self::height::<3>][self.sample.variables() - 1];
        let (terms, mut idle) = (at.basis.len(), 0);
        let mut reached = height(self, &at, 0, at.basis[0]);
        for edge in (0..terms).cycle().take(MOST_EDGES.min(MOST_SWEEPS * terms)) {
            let mut entering = None;
            for place in 0..self.pool.len() {
                let row = self.pool[place];
                if !at.can_enter(edge, row) {
                    continue;
                }
                let there = height(self, &at, edge, row);
                self.note(there, || [&at.basis[..edge], &[row], &at.basis[edge + 1..]].concat());
                if there > reached + self.same() {
                    (reached, entering) = (there, Some(row));
                }
            }
            entering.inspect(|&row| at.pivot(edge, row));
            idle = if entering.is_some() { 1 } else { idle + 1 };
            if idle == terms {
                break;
            }
            runner.poll()?;
        }
        Ok(())
    }
}

/// The most variables that a search takes. With more, no single row's peak is worth much.
pub const MOST_VARIABLES: usize = 3;

/// The `count` best exact fits that about `work` readings of the table find around a point.
pub fn exact_fits(
    sample: &FitData,
    from: &Evaluation,
    (count, work): (usize, f64),
    runner: &Runner,
) -> Result<Vec<FitPoint>> {
    /// Rows are drawn from this share of them: first one by one, and then ever more sparsely.
    const REACH: f64 = 0.8;
    const POOL: f64 = 48.0;
    const MOST_STARTS: f64 = 60.0;
    let (point, n, terms) = (&from.point, sample.rows(), sample.terms());
    let squares = sample.squares(point, runner)?;
    let ranked = RankedRows::new(sample, &Vec::from_iter(squares.iter().map(|square| -square)));
    let growth = (REACH * sample.count() / POOL).ln().max(0.0) / POOL;
    let shares =
        (0..POOL as usize).map(|k| (k as f64 + 0.5) * (growth * k as f64).exp() / sample.count());
    let mut pool: Vec<usize> =
        shares.filter(|&share| share < REACH).map(|share| ranked.at(share)).collect();
    pool.dedup();
    pool.retain(|&row| (0..sample.variables()).all(|k| !sample.value(row, k).is_nan()));

    let residual =
        |row, k| Some(sample.residual(point, row, k)).filter(|own| !own.is_nan()).unwrap_or(0.0);
    let here = Tableau {
        basis: vec![0; terms],
        edges: Matrix::from_fn(n, terms, |row, k| sample.covariate(row, k)),
        residuals: Matrix::from_fn(n, sample.variables(), residual) * point.whitener.transpose(),
    };
    let (table, weights) = (
        DensityTable::new(from, largest(&squares)),
        (0..n).map(|row| sample.weight(row)).collect(),
    );
    let mut search = Exchanges { sample, table, weights, pool, best: Vec::new(), count };
    let each = 3.0 * POOL * terms as f64 * sample.count();
    let starts = if terms == 1 { 1.0 } else { (work / each).clamp(1.0, MOST_STARTS) };
    let (mut stream, mut shares) = (Key(4).stream(), vec![0.0; 20 * terms]);
    for start in 0..starts as usize {
        fill_uniform(&mut stream, &mut shares);
        let drawn = shares.iter().filter(|_| start > 0).map(|&share| ranked.at(REACH * share));
        // A rare level's rows may be neither drawn nor near.
        let rows = drawn.chain(ranked.in_order());
        here.clone().through(rows, runner)?.map(|at| search.improve(at, runner)).transpose()?;
    }
    let fits = search.best.iter().filter_map(|(_, basis)| sample.elemental(basis.iter().copied()));
    Ok(fits.map(|coefficients| FitPoint { coefficients, ..point.clone() }).collect())
}
