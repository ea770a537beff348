//! Makes users' text safe to write to a terminal.

/// Escapes line ends and other control characters, so that a name or a cell cannot forge a line or move the cursor.
pub fn printable(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}
