//! Data whose sample mean and covariance are exactly those asked for.

use crate::covariance::{Affine, Centred, DenseFactor, Root};
use crate::distribution::Distribution;
use crate::draw::{Draws, Normals};
use crate::linalg::{times_transposed, Context};
use crate::runtime::{ensure_memory, norm, Centre, Observations, Rows};
use crate::{Error, Matrix, Result};

/// The moments to reach.
pub struct TargetMoments<'a> {
    pub mean: &'a [f64],
    pub factor: &'a DenseFactor,
    /// A square root of the covariance, used where there are more rows than variables.
    pub root: Option<&'a Matrix>,
    /// Whether to turn the data to their principal axes first, as MASS does.
    pub principal: bool,
}

impl TargetMoments<'_> {
    pub fn check_rows(&self, n: usize) -> Result<()> {
        let needed = (self.factor.rank() + 1).max(2);
        (n >= needed).then_some(()).ok_or(Error::TooFewRows { needed })
    }

    /// Gives `data`, whose `n` rows are roughly standard, these moments in place.
    pub fn impose(&self, n: usize, context: &Context, data: &mut [f64]) -> Result<()> {
        let p = self.factor.dimension();
        ensure_memory(10 * p * p)?;
        // With as many rows as variables, MASS's last axis is idle only if the matrix is singular.
        let is_principal = self.principal && n >= p;
        let root = match self.root {
            Some(root) if n > p => root.clone(),
            Some(root) if is_principal => root.columns(0, p - 1).into_owned(),
            _ => self.factor.thin_root(),
        };
        for pass in 0..3 {
            let centred = Centred::new(Rows::real(data, n, p)?, context.runner)?;
            let own = centred.factor(context)?;
            if own.rank() < root.ncols() {
                return Err(Error::DataTooFlat { rank: own.rank(), needed: root.ncols() });
            }
            let mut whitener = own.whitener(context)?;
            let turns = pass == 0 && is_principal;
            if let Some(axes) = if turns { principal_axes(&centred, n, context)? } else { None } {
                whitener = axes.rows(0, own.rank()).into_owned();
                let spread =
                    times_transposed(&whitener, &own.thin_root().transpose(), context.runner)?;
                (0..own.rank()).for_each(|k| whitener.row_mut(k).unscale_mut(spread.row(k).norm()));
            }
            // Errors grow with the condition number; another pass, on nearly white data, ends that.
            let is_last = pass == 2 || whitener.norm() * norm(&own.sd()) < 4.0 * p as f64;
            let mut matrix =
                whitener.resize_vertically(if is_last { root.ncols() } else { p }, 0.0);
            if is_last {
                matrix = times_transposed(&root, &matrix.transpose(), context.runner)?;
            }
            let moved = &matrix * Matrix::from_column_slice(p, 1, &centred.mean);
            let centre: Vec<f64> =
                (0..p).map(|j| if is_last { self.mean[j] } else { 0.0 } - moved[j]).collect();
            let root = Root::new(matrix)?;
            let x = &Distribution::normal(Centre::Shared(&centre), p, &root);
            Draws { n, x, scales: None }.draw(Normals::InPlace, context.runner, data)?;
            if is_last {
                break;
            }
        }
        Ok(())
    }
}

/// The right singular vectors of the centred data as rows, with the signs that R's `svd()` gives.
fn principal_axes(centred: &Centred, n: usize, context: &Context) -> Result<Option<Matrix>> {
    let p = centred.mean.len();
    let axes = |tall: &Matrix| Ok(context.lapack.svd(tall)?.map(|svd| svd.right_transposed));
    if n <= 2 * p {
        return axes(&centred.block(0..n));
    }
    // LAPACK starts a tall matrix with a QR factorisation, whose signs depend on the first p rows
    // and on the cross products of the rest. So the rest can shrink to their own triangle.
    let mut short = centred.block(0..p).resize_vertically(2 * p, 0.0);
    short.rows_mut(p, p).copy_from(&centred.triangle(p, context.runner)?);
    axes(&short)
}

/// Writes the affine image of `x` that has these moments.
pub fn match_moments(
    x: Rows,
    to: &TargetMoments,
    context: &Context,
    out: &mut [f64],
) -> Result<()> {
    to.check_rows(x.n())?;
    let centred = Centred::new(x, context.runner)?;
    let own = centred.factor(context)?;
    let (matrix, zero) = (Matrix::identity(x.p(), own.rank()), vec![0.0; x.p()]);
    let whiten = Affine { factor: Some(&own), matrix: &matrix, centre: Centre::Shared(&zero) };
    let deviations = Observations { rows: x, centre: Centre::Shared(&centred.mean) };
    whiten.apply(&deviations, context.runner, out)?;
    to.impose(x.n(), context, out)
}
