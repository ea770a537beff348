//! Tokens as a tree, by precedence climbing.

use coverplot_protocol::suggest;
use coverplot_table::{Kind, Table, time_position};
use serde_json::Value;

use super::lex::{ExprError, Token, tokens};
use super::{Expr, FUNCTIONS_OF_ONE, FUNCTIONS_OF_TWO, NEGATE, NOT, OPERATORS, PREFIX};
use crate::derived::predicate::{CompiledPredicate, pointing};

/// These bound the work for a row, and the depth of every recursion.
const MAX_TOKENS: usize = 512;
const MAX_DEPTH: usize = 48;

/// Text can only be compared, so it is kept apart until it is known what with.
enum Operand<'a> {
    Number(Expr),
    TextColumn(usize),
    Text(&'a str),
}

struct Parser<'a> {
    table: &'a Table,
    /// The remaining tokens in reverse order, so that the next one can be popped.
    tokens: Vec<(usize, Token<'a>)>,
    depth: usize,
}

impl Expr {
    pub(in crate::derived) fn parse(source: &str, table: &Table) -> Result<Expr, String> {
        let parse = || {
            let mut tokens = tokens(source)?;
            if let Some((at, _)) = tokens.get(MAX_TOKENS) {
                return Err((*at, format!("it has more than {MAX_TOKENS} parts")));
            }
            tokens.reverse();
            let mut parser = Parser { table, tokens, depth: 0 };
            let expr = parser.number(0)?;
            match parser.peek() {
                (_, Token::End) => Ok(expr),
                (at, _) => Err((at, "an operator was expected".to_owned())),
            }
        };
        parse().map_err(|(at, cause): ExprError| pointing("expression", source, at, &cause))
    }
}

impl<'a> Parser<'a> {
    fn peek(&self) -> (usize, Token<'a>) {
        self.tokens[self.tokens.len() - 1]
    }

    fn next(&mut self) -> (usize, Token<'a>) {
        let next = self.peek();
        self.tokens.pop_if(|token| token.1 != Token::End);
        next
    }

    fn take(&mut self, symbol: &'static str) -> bool {
        self.tokens.pop_if(|token| token.1 == Token::Symbol(symbol)).is_some()
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), ExprError> {
        if self.take(symbol) { Ok(()) } else { Err((self.peek().0, format!("`{symbol}` was expected"))) }
    }

    fn number(&mut self, precedence: u8) -> Result<Expr, ExprError> {
        let (at, operand) = (self.peek().0, self.operation(precedence)?);
        self.as_number(at, operand)
    }

    fn as_number(&self, at: usize, operand: Operand) -> Result<Expr, ExprError> {
        match operand {
            Operand::Number(expr) => Ok(expr),
            Operand::Text(text) => time_position(text)
                .map(Expr::Number)
                .ok_or((at, "a number or a time was expected, not text".to_owned())),
            Operand::TextColumn(column) => Err((
                at,
                format!(
                    "`{}` is text, which can only be compared with quoted text by == or !=",
                    self.table.columns()[column].name
                ),
            )),
        }
    }

    /// Quoted text as a value of the column on the operator's other side, as in `wait > "30m"`.
    fn beside(&self, operand: &Operand, other: &Operand) -> Option<Expr> {
        let (Operand::Text(text), Operand::Number(Expr::Column(column))) = (operand, other) else { return None };
        let column = &self.table.columns()[*column];
        column.kind.format().and_then(|_| column.position_of(&Value::from(*text))).map(Expr::Number)
    }

    /// Compares a column of text with quoted text. Only an ordered category can be less or more than it.
    fn compare_text(
        &self,
        column: usize,
        symbol: &str,
        text: &str,
        [column_at, text_at]: [usize; 2],
    ) -> Result<Expr, ExprError> {
        let one_of = |values: &[&str]| {
            let values: Vec<Value> = values.iter().map(|&value| value.into()).collect();
            CompiledPredicate::one_of(self.table, column, &values).map_err(|cause| (text_at, cause))
        };
        let test = match (symbol, self.table.columns()[column].ordered_values()) {
            ("==", _) => one_of(&[text])?,
            ("!=", _) => CompiledPredicate::Not(one_of(&[text])?.into()),
            ("<" | "<=" | ">" | ">=", Some(values)) => {
                let values: Vec<&str> = values.collect();
                let unknown = || (text_at, suggest::unknown("category", text, values.iter().copied()));
                let rank = values.iter().position(|value| *value == text).ok_or_else(unknown)?;
                let split = if matches!(symbol, "<=" | ">") { rank + 1 } else { rank };
                one_of(if symbol.starts_with('<') { &values[..split] } else { &values[split..] })?
            }
            _ => return self.as_number(column_at, Operand::TextColumn(column)),
        };
        Ok(Expr::CompiledPredicate(test.into()))
    }

    /// Takes operators of this precedence or higher.
    fn operation(&mut self, precedence: u8) -> Result<Operand<'a>, ExprError> {
        let start = self.peek().0;
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err((start, format!("it is nested over {MAX_DEPTH} deep")));
        }
        let mut left = self.operand()?;
        while let Some(&(symbol, own, apply)) =
            OPERATORS.iter().find(|known| self.peek().1 == Token::Symbol(known.0) && known.1 >= precedence)
        {
            self.next();
            let (at, right) = (self.peek().0, self.operation(if symbol == "**" { PREFIX } else { own + 1 })?);
            left = Operand::Number(match (left, right) {
                (Operand::TextColumn(column), Operand::Text(text)) => {
                    self.compare_text(column, symbol, text, [start, at])?
                }
                (Operand::Text(text), Operand::TextColumn(column)) => {
                    self.compare_text(column, mirrored(symbol), text, [at, start])?
                }
                (left, right) => {
                    let (own_left, own_right) = (self.beside(&left, &right), self.beside(&right, &left));
                    let left = own_left.map_or_else(|| self.as_number(start, left), Ok)?;
                    Expr::Binary(apply, [left, own_right.map_or_else(|| self.as_number(at, right), Ok)?].into())
                }
            });
        }
        if precedence == 0 && self.take("?") {
            let (condition, yes) = (self.as_number(start, left)?, self.number(0)?);
            self.expect(":")?;
            left = Operand::Number(Expr::Choice([condition, yes, self.number(0)?].into()));
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Operand<'a>, ExprError> {
        let (at, token) = self.next();
        Ok(Operand::Number(match token {
            Token::Number(number) => Expr::Number(number),
            Token::Text(text) => return Ok(Operand::Text(text)),
            Token::Column(name) => return self.column(at, name),
            Token::Symbol("-") => Expr::Unary(NEGATE, self.number(PREFIX)?.into()),
            Token::Symbol("+") => self.number(PREFIX)?,
            Token::Symbol("!") => Expr::Unary(NOT, self.number(PREFIX)?.into()),
            Token::Symbol("not") => Expr::Unary(NOT, self.number(3)?.into()),
            Token::Symbol("(") => {
                let inner = self.operation(0)?;
                return self.expect(")").map(|()| inner);
            }
            Token::Name(name) if self.take("(") => self.call(at, name)?,
            Token::Name("datum") if matches!(self.peek().1, Token::Symbol("." | "[")) => {
                return match (self.next().1, self.next()) {
                    (Token::Symbol("."), (at, Token::Name(name))) => self.column(at, name),
                    (Token::Symbol("["), (at, Token::Text(name))) => {
                        self.expect("]").and_then(|()| self.column(at, name))
                    }
                    (_, (at, _)) => Err((at, "a column's name was expected".to_owned())),
                };
            }
            Token::Name(name) => {
                let constants =
                    [("PI", std::f64::consts::PI), ("E", std::f64::consts::E), ("true", 1.0), ("false", 0.0)];
                let constant = constants.into_iter().find(|constant| constant.0 == name);
                return self
                    .column(at, name)
                    .or_else(|error| constant.map(|constant| Operand::Number(Expr::Number(constant.1))).ok_or(error));
            }
            Token::Symbol(_) | Token::End => return Err((at, "a value was expected".to_owned())),
        }))
    }

    fn column(&self, at: usize, name: &str) -> Result<Operand<'a>, ExprError> {
        let column = self.table.find(name).map_err(|cause| (at, cause))?;
        Ok(if self.table.columns()[column].kind == Kind::Text {
            Operand::TextColumn(column)
        } else {
            Operand::Number(Expr::Column(column))
        })
    }

    fn call(&mut self, at: usize, name: &str) -> Result<Expr, ExprError> {
        let expr = if let Some(function) = FUNCTIONS_OF_ONE.iter().find(|function| function.0 == name) {
            Expr::Unary(function.1, self.number(0)?.into())
        } else if let Some(function) = FUNCTIONS_OF_TWO.iter().find(|function| function.0 == name) {
            let first = self.number(0)?;
            self.expect(",")?;
            Expr::Binary(function.1, [first, self.number(0)?].into())
        } else {
            let names = FUNCTIONS_OF_ONE
                .iter()
                .map(|function| function.0)
                .chain(FUNCTIONS_OF_TWO.iter().map(|function| function.0));
            return Err((at, suggest::unknown("function", name, names)));
        };
        self.expect(")").map(|()| expr)
    }
}

/// The operator that means the same with its operands swapped.
fn mirrored(symbol: &str) -> &str {
    match symbol {
        "<" => ">",
        "<=" => ">=",
        ">" => "<",
        ">=" => "<=",
        other => other,
    }
}
