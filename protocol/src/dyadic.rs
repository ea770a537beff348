//! Exact arithmetic with powers of two, over the whole range of `f64`.
//!
//! Covers nest only if a coordinate falls on the same side of a cell edge at every level, and a
//! client draws only if it derives the same level as its server. So nothing here rounds, and
//! nothing calls a maths library whose last digit could differ between platforms.

/// Splits a finite number into `mantissa * 2^exponent`.
#[inline]
pub fn decompose(value: f64) -> (i64, i32) {
    let bits = value.to_bits();
    let biased = ((bits >> 52) & 0x7ff) as i32;
    let magnitude = (bits & ((1 << 52) - 1)) as i64 | i64::from(biased != 0) << 52;
    let mantissa = if value < 0.0 { -magnitude } else { magnitude };
    (mantissa, biased.max(1) - 1075)
}

/// `floor(value / 2^exponent)`. A quotient beyond 2^73, far outside any view, keeps only its sign
/// and stays beyond 2^73.
#[inline]
pub fn floor_div(value: f64, exponent: i32) -> i128 {
    let (mantissa, own) = decompose(value);
    match own - exponent {
        shift @ 0.. => i128::from(mantissa) << shift.min(73),
        shift => i128::from(mantissa >> (-shift).min(63)),
    }
}

/// `floor(log2(|value|))`; -1075 for zero.
#[inline]
pub fn floor_log2(value: f64) -> i32 {
    let (mantissa, exponent) = decompose(value);
    exponent + 63 - mantissa.unsigned_abs().leading_zeros() as i32
}

/// `value * 2^exponent`, for exponents up to twice the range of an `f64`.
#[inline]
pub fn times_power(value: f64, exponent: i32) -> f64 {
    let power = |exponent: i32| f64::from_bits(((exponent + 1023) as u64) << 52);
    let exponent = exponent.clamp(-2044, 2046);
    value * power(exponent / 2) * power(exponent - exponent / 2)
}

/// The distance from `|value|` to the next larger `f64`.
pub fn ulp(value: f64) -> f64 {
    times_power(1.0, decompose(value).1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn division_rounds_down_where_floats_would_underflow() {
        assert_eq!(floor_div(-1e-300, 400), -1);
        assert_eq!(floor_div(1e-300, 400), 0);
        assert_eq!(floor_div(-0.0, 3), 0);
        assert_eq!(floor_div(-2.5, 0), -3);
        assert_eq!(floor_div(5e-324, -1076), 4);
        assert!(floor_div(f64::MIN, -1000) < -(1 << 73));
    }

    #[test]
    fn logarithms_and_powers_reach_subnormals() {
        assert_eq!(floor_log2(1.0), 0);
        assert_eq!(floor_log2(0.999), -1);
        assert_eq!(floor_log2(5e-324), -1074);
        assert_eq!(times_power(5e-324, 1075), 2.0);
        assert_eq!(ulp(1.5), f64::EPSILON);
    }
}
