//! Axes that have the same `link` share their domain.

use foldhash::HashMap;
use serde_json::Value;

/// No valid domain is longer than this as JSON. A longer one is not copied to other axes, and is refused with its own plot.
const MAX_DOMAIN_BYTES: usize = 1024;

/// The domains that the axes of one link could follow. Each is that of the first such axis in the document.
#[derive(Default)]
struct Leaders<'a> {
    /// The domain of an axis that was already linked, and has just moved.
    moved: Option<&'a Value>,
    /// The domain of an axis that was already linked.
    established: Option<&'a Value>,
    /// The domain of any axis that has one.
    given: Option<&'a Value>,
}

const AXES: [&str; 2] = ["x", "y"];

/// Gives each axis the domain of the one that has moved, or to one that has just been linked that of the others.
pub(super) fn follow(before: &Value, mut after: Value) -> Value {
    let domains = domains_by_link(before, &after);
    let Some(plots) = after.get_mut("plots").and_then(Value::as_object_mut) else { return after };
    for spec in plots.values_mut() {
        for name in AXES {
            if let Some(axis) = spec.get_mut(name)
                && let Some(domain) = axis["link"].as_str().and_then(|link| domains.get(link))
            {
                set_domain(axis, domain);
            }
        }
    }
    after
}

fn domains_by_link(before: &Value, after: &Value) -> HashMap<String, Value> {
    let mut links: HashMap<&str, Leaders> = HashMap::default();
    for (id, spec) in after["plots"].as_object().into_iter().flatten() {
        for name in AXES {
            let (axis, earlier) = (&spec[name], &before["plots"][id][name]);
            let Some(link) = axis["link"].as_str() else { continue };
            let (leaders, domain) = (links.entry(link).or_default(), &axis["domain"]);
            if earlier["link"] == link {
                leaders.established.get_or_insert(domain);
                if earlier["domain"] != *domain {
                    leaders.moved.get_or_insert(domain);
                }
            }
            if !domain.is_null() {
                leaders.given.get_or_insert(domain);
            }
        }
    }
    let domain =
        |leaders: Leaders| leaders.moved.or(leaders.established).or(leaders.given).cloned().unwrap_or_default();
    let domains = links.into_iter().map(|(link, leaders)| (link.to_owned(), domain(leaders)));
    domains.filter(|(_, domain)| domain.to_string().len() <= MAX_DOMAIN_BYTES).collect()
}

fn set_domain(axis: &mut Value, domain: &Value) {
    // A log axis has no view of zero, so it keeps its own domain.
    let reaches_zero = || domain.as_array().into_iter().flatten().any(|end| end.as_f64().is_some_and(|end| end <= 0.0));
    if axis["scale"] == "log" && reaches_zero() {
        return;
    }
    let Some(axis) = axis.as_object_mut() else { return };
    if domain.is_null() {
        axis.shift_remove("domain");
    } else {
        axis.insert("domain".to_owned(), domain.clone());
    }
}

#[cfg(test)]
mod tests {
    use coverplot_protocol::spec::merge;
    use serde_json::json;

    use super::*;

    #[test]
    fn linked_axes_move_and_fit_together_and_a_newcomer_follows() {
        let mut document = json!({"plots": {"a": {"x": {"link": "t"}}, "b": {"y": {"link": "t"}, "x": {"link": "u"}}, "c": {"x": {"scale": "log"}}}});
        for (patch, expected) in [
            (json!({"b": {"y": {"domain": [1, 2]}}}), json!([[1, 2], [1, 2], null, null])),
            (json!({"c": {"x": {"link": "t", "domain": [5, 6]}}}), json!([[1, 2], [1, 2], null, [1, 2]])),
            (json!({"a": {"x": {"domain": [-1, 3]}}}), json!([[-1, 3], [-1, 3], null, [1, 2]])),
            (json!({"a": {"x": {"domain": null}}}), json!([null, null, null, null])),
        ] {
            let mut after = document.clone();
            merge(&mut after, &json!({"plots": patch}));
            document = follow(&document, after);
            assert_eq!(
                json!(
                    [("a", "x"), ("b", "y"), ("b", "x"), ("c", "x")]
                        .map(|(id, name)| &document["plots"][id][name]["domain"])
                ),
                expected
            );
        }
    }
}
