//! Computes the value that a 32-bit float is shown as. Predicates compare that value, so that they agree with what
//! users see.

const EXACT_POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
    1e21, 1e22,
];

/// Returns the decimal of the fewest digits that reads back as the float: 0.3, and not 0.30000001192092896.
#[inline]
pub(crate) fn shown(float: f32) -> f64 {
    let exact = f64::from(float);
    if !(1e-12..1e7).contains(&exact.abs()) {
        return if float.is_finite() && float != 0.0 { format!("{float:e}").parse().unwrap_or(exact) } else { exact };
    }
    // Decimals with this many places are further apart than floats, so at most one of them reads back as this float.
    let binary_exponent = (float.to_bits() >> 23 & 0xff) as i32 - 127;
    let safe_places = (f64::from(23 - binary_exponent) * std::f64::consts::LOG10_2) as usize;
    for power in &EXACT_POWERS_OF_TEN[safe_places..][..3] {
        // A division of two exact numbers gives the f64 that is nearest to the decimal, as parsing it would.
        let decimal = (exact * power).round_ties_even() / power;
        if decimal as f32 == float {
            return decimal;
        }
    }
    exact
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_float_is_shown_with_the_fewest_digits_that_read_back_as_it() {
        let digits = |number: String| number.find('e').unwrap();
        let powers_of_two = (0..255).map(|exponent| exponent << 23);
        for float in (0..0x7f80_0000).step_by(20_011).chain(powers_of_two).map(f32::from_bits) {
            assert_eq!(shown(float) as f32, float);
            assert_eq!(shown(-float), -shown(float));
            assert_eq!(digits(format!("{:e}", shown(float))), digits(format!("{float:e}")), "{float:e}");
        }
        assert_eq!([0.3, 16_777_216.0, 1e-20].map(shown), [0.3, 16_777_216.0, 1e-20]);
    }
}
