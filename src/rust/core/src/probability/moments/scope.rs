//! What a method is to find the moments of.

use crate::probability::region::Region;

/// Its coordinates are the region's variables, in standard deviations from the location; and then
/// `W` and `W^2`, if other variables depend on those.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub region: &'a Region,
    pub has_scales: bool,
    /// Larger values of `ln W` are left out.
    pub ln_cut: f64,
    /// The highest power of `W` at which a moment may grow.
    pub order: usize,
    /// Whether the tolerance allows a normal distribution function of eight digits.
    pub is_loose: bool,
}

impl Scope<'_> {
    pub fn count(&self) -> usize {
        self.region.len() + 2 * usize::from(self.has_scales)
    }
}
