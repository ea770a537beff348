//! Multiples of 1, 2 or 5 times a power of ten. They are made as integers and written digit by
//! digit, so that labels are round and distinct down to the last bit of an `f64`.

use coverplot_protocol::dyadic::ulp;

use super::Tick;

/// The number `digits * 10^exponent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Decimal {
    pub(super) digits: i64,
    pub(super) exponent: i32,
}

impl Decimal {
    /// The smallest round step that cuts a range into at most `most` parts.
    pub(super) fn step(low: f64, high: f64, most: f64) -> Decimal {
        let least = ((high * 0.5 - low * 0.5) / most * 2.0).clamp(ulp(low.abs().max(high.abs())), 1e308);
        let exponent = least.log10().floor() as i32;
        let candidates = [1, 2, 5].map(|digits| Decimal { digits, exponent });
        candidates
            .into_iter()
            .find(|step| step.value() >= least)
            .unwrap_or(Decimal { digits: 1, exponent: exponent + 1 })
    }

    /// The nearest `f64`: the one that the same digits in a file would be read as.
    pub(super) fn value(self) -> f64 {
        format!("{}e{}", self.digits, self.exponent).parse().unwrap_or(f64::NAN)
    }

    /// This step's multiples within a range.
    pub(super) fn multiples(self, low: f64, high: f64) -> impl Iterator<Item = Decimal> {
        let index = |end: f64| (end / self.value()) as i64;
        (index(low) - 2..=index(high) + 2)
            .map(move |index| Decimal { digits: index * self.digits, ..self })
            .filter(move |multiple| (low..=high).contains(&multiple.value()))
    }

    /// The power of ten of the leading digit.
    fn magnitude(self) -> i32 {
        self.exponent + self.digits.unsigned_abs().max(1).ilog10() as i32
    }

    /// Writes the number as `1,234.50`, or with a power of ten as `1.23450e3`.
    pub(super) fn write(self, power: Option<i32>, grouped: bool) -> String {
        if self.digits == 0 && (power.is_some() || self.exponent >= 0) {
            return "0".to_owned();
        }
        let exponent = self.exponent - power.unwrap_or(0);
        let decimals = exponent.min(0).unsigned_abs() as usize;
        let digits =
            format!("{:0>1$}{2}", self.digits.unsigned_abs(), decimals + 1, "0".repeat(exponent.max(0) as usize));
        let (whole, fraction) = digits.split_at(digits.len() - decimals);
        format!(
            "{}{}{}{fraction}{}",
            if self.digits < 0 { "−" } else { "" },
            if grouped { group_digits(whole) } else { whole.to_owned() },
            if decimals > 0 { "." } else { "" },
            power.map_or(String::new(), |power| format!("e{power}").replace('-', "−")),
        )
    }
}

/// Puts a comma between each three digits of an integer.
pub(crate) fn group_digits(digits: &str) -> String {
    let mut grouped = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}

pub(super) fn ticks(low: f64, high: f64, most: f64) -> Vec<Tick> {
    let step = Decimal::step(low, high, most);
    let values: Vec<Decimal> = step.multiples(low, high).collect();
    let magnitude = values.iter().map(|value| value.magnitude()).max().unwrap_or(0);
    // A power of ten is used only where it saves a run of zeros. Years get no comma.
    let power = (magnitude < -4 || step.exponent > 5 || magnitude > 15).then_some(magnitude);
    values.into_iter().map(|value| Tick::new(value.value(), value.write(power, magnitude >= 4))).collect()
}
