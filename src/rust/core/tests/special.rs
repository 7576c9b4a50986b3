//! Special functions against high-precision values.

use scalemix_core::special::bessel::ln_bessel_k;
use scalemix_core::special::normal::ln_cdf;

fn table(text: &str) -> Vec<Vec<f64>> {
    let rows = text.lines().skip(2);
    rows.map(|line| line.split(',').map(|field| field.parse().unwrap()).collect()).collect()
}

#[test]
fn log_bessel_k_holds_at_any_order_and_argument() {
    let rows = table(include_str!("reference/bessel.csv"));
    assert!(rows.len() > 100);
    for row in rows {
        let error = (ln_bessel_k(row[0], row[1]) - row[2]).abs() / row[2].abs().max(1.0);
        assert!(error < 1e-13, "order {}, x {}: {error:e}", row[0], row[1]);
    }
}

#[test]
fn the_normal_tails_keep_their_relative_accuracy() {
    for row in table(include_str!("reference/normal.csv")) {
        assert!((ln_cdf(row[0]) / row[1] - 1.0).abs() < 2e-15, "x {}", row[0]);
    }
}
