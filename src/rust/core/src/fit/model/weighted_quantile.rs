//! Quantiles of values with weights, by selection in linear time.

/// Keeps rounding from deciding a share that falls between two values.
const MARGIN: f64 = 1e-10;

/// The value below which a share of the weight lies, from pairs of a value and a weight.
pub fn weighted_quantile(pairs: &mut [(f64, f64)], share: f64) -> f64 {
    let mut below = (share + MARGIN) * pairs.iter().map(|pair| pair.1).sum::<f64>();
    let mut rest = pairs;
    loop {
        let middle = rest.len() / 2;
        let (lower, &mut (value, weight), upper) =
            rest.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0));
        let passed: f64 = lower.iter().map(|pair| pair.1).sum();
        if below < passed && !lower.is_empty() {
            rest = lower;
        } else if below < passed + weight || upper.is_empty() {
            return value;
        } else {
            (rest, below) = (upper, below - passed - weight);
        }
    }
}

/// The median of the values that are not NaN, and that of their deviations from it that are not
/// zero. Of two middle values the median is the upper one, or their mean if it `is_midway`.
pub fn median_and_spread(
    pairs: impl Iterator<Item = (f64, f64)>,
    is_midway: bool,
) -> Option<(f64, f64)> {
    let mut pairs: Vec<_> = pairs.filter(|pair| !pair.0.is_nan()).collect();
    let mut centre = (!pairs.is_empty()).then(|| weighted_quantile(&mut pairs, 0.5))?;
    if is_midway {
        centre = 0.5 * (centre + weighted_quantile(&mut pairs, 0.5 - 2.0 * MARGIN));
    }
    pairs.iter_mut().for_each(|pair| pair.0 = (pair.0 - centre).abs());
    pairs.retain(|pair| pair.0 > 0.0);
    (!pairs.is_empty()).then(|| (centre, weighted_quantile(&mut pairs, 0.5)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weighted_quantile_is_that_of_the_repeated_values() {
        let pairs: Vec<(f64, f64)> =
            (0..40).map(|k| (f64::from(k * 17 % 23), f64::from(1 + k * 5 % 4))).collect();
        let mut repeated: Vec<f64> =
            pairs.iter().flat_map(|&(value, times)| vec![value; times as usize]).collect();
        repeated.sort_by(f64::total_cmp);
        for (rank, &value) in repeated.iter().enumerate() {
            let share = rank as f64 / repeated.len() as f64;
            assert_eq!(weighted_quantile(&mut pairs.clone(), share), value);
        }
    }
}
