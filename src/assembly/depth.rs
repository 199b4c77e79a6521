//! Tests whether two read depths imply the same copy number. Graph cleaning and repeat resolution both ask this.

/// Depths within this ratio are those of the same copy number. It lies between the ratios 1 and 2.
const SAME_DEPTH_RATIO: f64 = 1.5;

/// Returns whether two depths are those of the same copy number. Low depths may differ by more than the ratio, up to
/// two standard deviations of Poisson noise.
pub fn is_same_depth(a: f64, b: f64) -> bool {
    a.max(b) <= SAME_DEPTH_RATIO * a.min(b) || (a - b).abs() <= 2.0 * (a + b).sqrt()
}
