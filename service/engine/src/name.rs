//! What a dataset, a session or a plot may be called. Names never become file names.

/// A name must fit in one segment of a URL, where `.` and `..` would be resolved away.
pub(crate) fn check(kind: &str, name: &str) -> Result<(), String> {
    if name.is_empty() || name.len() > 200 || name.contains(char::is_control) || name == "." || name == ".." {
        let shown: String = name.escape_debug().take(60).collect();
        return Err(format!(
            "`{shown}` cannot name a {kind}; use 1 to 200 bytes, with no control characters and not only dots"
        ));
    }
    Ok(())
}
