//! An expression's text as tokens.

/// An error in an expression: its byte offset in the text, and its message.
pub(super) type ExprError = (usize, String);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// A name in backticks, which is always a column.
    Column(&'a str),
    Text(&'a str),
    Symbol(&'static str),
    End,
}

/// Each symbol, with the symbol that it stands for. Longer symbols come first.
const SYMBOLS: [(&str, &str); 27] = [
    ("===", "=="),
    ("!==", "!="),
    ("==", "=="),
    ("!=", "!="),
    ("<=", "<="),
    (">=", ">="),
    ("&&", "&&"),
    ("||", "||"),
    ("**", "**"),
    ("^", "**"),
    ("=", "=="),
    ("<", "<"),
    (">", ">"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("%", "%"),
    ("!", "!"),
    ("(", "("),
    (")", ")"),
    ("[", "["),
    ("]", "]"),
    (",", ","),
    ("?", "?"),
    (":", ":"),
    (".", "."),
];

/// Splits the text into tokens, each with its byte offset. The last is [`Token::End`].
pub(super) fn tokens(source: &str) -> Result<Vec<(usize, Token<'_>)>, ExprError> {
    let (mut tokens, mut rest) = (Vec::new(), source.trim_start());
    while let Some(first) = rest.chars().next() {
        let at = source.len() - rest.len();
        let (token, length) = match first {
            '"' | '\'' | '`' => {
                let (inner, _) = rest[1..].split_once(first).ok_or((at, "this quote is never closed".to_owned()))?;
                (if first == '`' { Token::Column(inner) } else { Token::Text(inner) }, inner.len() + 2)
            }
            _ if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) => {
                let goes_on = |&(index, c): &(usize, char)| {
                    c.is_ascii_alphanumeric() || c == '.' || ("+-".contains(c) && rest[..index].ends_with(['e', 'E']))
                };
                let text = &rest[..rest.char_indices().take_while(goes_on).count()];
                (Token::Number(text.parse().map_err(|_| (at, format!("`{text}` is not a number")))?), text.len())
            }
            _ if first.is_alphabetic() || first == '_' => {
                let name = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or(rest);
                let word = [("and", "&&"), ("or", "||"), ("not", "not")].into_iter().find(|word| word.0 == name);
                (word.map_or(Token::Name(name), |word| Token::Symbol(word.1)), name.len())
            }
            _ => {
                let symbol = SYMBOLS.iter().find(|symbol| rest.starts_with(symbol.0));
                let (written, meant) = symbol.ok_or((at, format!("`{first}` has no meaning here")))?;
                (Token::Symbol(meant), written.len())
            }
        };
        tokens.push((at, token));
        rest = rest[length..].trim_start();
    }
    tokens.push((source.len(), Token::End));
    Ok(tokens)
}
