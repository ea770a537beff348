//! The wording for a name that does not exist.

/// Says that `name` is no known `kind` ("column", "key"), and offers the nearest that is.
pub fn unknown<'a>(kind: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 16;
    let known: Vec<&str> = known.into_iter().collect();
    let short: String = name.chars().take(80).collect();
    let lower = lowercase(&short);
    let similarity = |other: &str| {
        let other = lowercase(other);
        let is_substring = lower.len() >= 4 && other.contains(&lower);
        strsim::normalized_damerau_levenshtein(&lower, &other) + if is_substring { 0.5 } else { 0.0 }
    };
    let Some(nearest) = known.iter().rev().max_by(|a, b| similarity(a).total_cmp(&similarity(b))) else {
        return format!("unknown {kind} `{short}`; there are none");
    };
    if similarity(nearest) >= 0.5 {
        return format!("unknown {kind} `{short}`; did you mean `{nearest}`?");
    }
    let listed: Vec<String> = known.iter().take(MAX_LISTED).map(|name| format!("`{name}`")).collect();
    let more = if known.len() > MAX_LISTED { ", ..." } else { "" };
    format!("unknown {kind} `{short}`; choose from {}{more}", listed.join(", "))
}

/// The browser's client only ever offers the spec's own words, which are ASCII, so it does without Unicode's tables.
fn lowercase(text: &str) -> String {
    if cfg!(target_arch = "wasm32") { text.to_ascii_lowercase() } else { text.to_lowercase() }
}
