//! Ticks for log and symlog scales: powers of ten and their multiples, or linear ticks once the
//! view is narrow enough to look linear.

use coverplot_protocol::dyadic::ulp;
use coverplot_protocol::scale::Scale;

use super::Tick;
use super::linear::{self, Decimal};
use crate::sorting::sort_by_number;

/// The round number of decades from one tick to the next that is about `ideal` or more.
///
/// These are closer together than a linear axis's steps. A symlog axis counts them from zero in both directions, so a
/// stride that is much too long leaves both of its ends bare.
fn stride_for(ideal: f64) -> i32 {
    const STRIDES: [i32; 12] = [1, 2, 3, 4, 5, 10, 15, 20, 30, 50, 100, 200];
    STRIDES.into_iter().find(|&stride| f64::from(stride) >= 0.8 * ideal).unwrap_or(300)
}

pub(super) fn ticks(scale: Scale, low: f64, high: f64, most: f64) -> Vec<Tick> {
    let decade = if scale == Scale::Log { 1.0 } else { std::f64::consts::LN_10 };
    let decades = (high - low) / decade;
    let (from, to) = (scale.inverse(low), scale.inverse(high));
    let is_near_zero = scale == Scale::Symlog && from > -2.0 && to < 2.0;
    if decades < 0.9 || is_near_zero {
        // The ends have been through a logarithm and back, and may have just missed a round value.
        let ticks =
            linear::ticks((from - 4.0 * ulp(from)).max(f64::MIN), (to + 4.0 * ulp(to)).min(f64::MAX), most).into_iter();
        return ticks.map(|tick| Tick { position: scale.forward(tick.position), ..tick }).collect();
    }
    let room = most / decades;
    let stride = stride_for(decades / most);
    let labelled: &[i64] = if room >= 1.9 { &[1, 2, 5] } else { &[1] };
    let multiples = if room >= 1.5 { 1..=9 } else { 1..=1 };

    let power = |end: f64| end.abs().log10().floor().clamp(-324.0, 308.0) as i32;
    let highest = power(from).max(power(to));
    // Symlog squeezes everything below 1 against zero, and with long strides 1 itself.
    let lowest = match scale {
        Scale::Log => power(from),
        _ => i32::from(room < 1.5),
    };
    let scientific = highest > 6 || lowest < -4;
    let signs: &[i64] = if scale == Scale::Log { &[1] } else { &[-1, 1] };
    let mut ticks = if scale == Scale::Log { Vec::new() } else { vec![Tick::new(0.0, "0".to_owned())] };
    for exponent in (lowest..=highest).filter(|exponent| exponent % stride == 0) {
        for (sign, digit) in signs.iter().flat_map(|sign| multiples.clone().map(move |digit| (sign, digit))) {
            let value = Decimal { digits: sign * digit, exponent };
            let crowded = scale == Scale::Symlog && exponent == 0 && digit == 2 && room < 4.0;
            let label = match labelled.contains(&digit) && !crowded {
                true => value.write((scientific && exponent != 0).then_some(exponent), true),
                false => String::new(),
            };
            ticks.push(Tick::new(scale.forward(value.value()), label));
        }
    }
    sort_by_number(&mut ticks, |tick| tick.position);
    ticks
}
