//! Reads the text of a formula into a scope's graph, by recursive descent.

mod cells;

use std::ops::Range;

use super::HUGE;
use super::functions::{FUNCTIONS, HILL};
use super::graph::Id;
use super::graph::Operation::{self, *};
use super::scope::{Scope, Subjects};
use crate::error::{misspelled, suggest};

/// Bounds the time that parsing takes.
const MAX_CHARACTERS: usize = 4000;
/// Bounds the parser's recursion, and so its stack.
const MAX_NESTING: usize = 32;
/// The most nodes in a user's formula, which bounds the size of its shader.
pub const MAX_OPERATIONS: usize = 1000;

const QUOTES: [char; 2] = ['"', '\''];
const COMPARISONS: [&str; 6] = ["<=", ">=", "==", "!=", "<", ">"];

/// What is wrong with a formula, and in which bytes of it.
#[derive(Debug)]
pub struct Mistake {
    /// The bytes of the formula that are at fault.
    pub span: Range<usize>,
    /// What is wrong, in one line.
    pub message: String,
    /// How to fix it.
    pub help: String,
}

type Parsed = Result<Id, Mistake>;

fn mistake(span: Range<usize>, message: impl Into<String>, help: impl Into<String>) -> Mistake {
    Mistake {
        span,
        message: message.into(),
        help: help.into(),
    }
}

/// Adds the formula `text` to the scope's graph, and returns its root. It may have up to `max_operations` nodes.
pub fn parse(scope: &mut Scope, text: &str, max_operations: usize) -> Parsed {
    if text.chars().count() > MAX_CHARACTERS {
        return Err(mistake(
            0..1,
            format!("an expression may have {MAX_CHARACTERS} characters"),
            "shorten it",
        ));
    }
    let mut parser = Parser {
        subjects: scope.subjects,
        scope,
        text,
        token: 0..0,
        nesting: 0,
        max_operations,
    };
    parser.advance();
    let root = parser.disjunction()?;
    if !parser.peek().is_empty() {
        return Err(parser.unexpected("an operator, such as `*`"));
    }
    parser.checked(root, 0..text.len())
}

struct Parser<'a> {
    scope: &'a mut Scope,
    text: &'a str,
    /// The bytes of the next token. The range is empty at the end of the text.
    token: Range<usize>,
    nesting: usize,
    /// Whose names are meant at the next token. Inside a sum it is not the scope's.
    subjects: Subjects,
    max_operations: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &'a str {
        &self.text[self.token.clone()]
    }

    fn advance(&mut self) {
        let rest = self.text[self.token.end..].trim_start();
        let is_number = rest.starts_with(|first: char| first.is_ascii_digit() || first == '.');
        let mut last = ' ';
        let word = rest.find(|letter: char| {
            let is_sign = "+-".contains(letter) && "eE".contains(last);
            last = letter;
            !(letter.is_alphanumeric() || letter == '_' || is_number && (letter == '.' || is_sign))
        });
        let length = match word.unwrap_or(rest.len()) {
            0 if ["**", "<=", ">=", "==", "!="]
                .iter()
                .any(|pair| rest.starts_with(pair)) =>
            {
                2
            }
            0 if rest.starts_with(QUOTES) => {
                rest[1..].find(&rest[..1]).map_or(rest.len(), |end| end + 2)
            }
            0 => rest.chars().next().map_or(0, char::len_utf8),
            length => length,
        };
        let start = self.text.len() - rest.len();
        self.token = start..start + length;
    }

    fn take(&mut self, tokens: &[&str]) -> Option<&'a str> {
        let token = Some(self.peek()).filter(|token| tokens.contains(token))?;
        self.advance();
        Some(token)
    }

    fn unexpected(&self, wanted: &str) -> Mistake {
        let help = match self.peek() {
            "&" | "|" | "!" => "write `and`, `or` and `not`".into(),
            "=" => "write `==` to compare; give only the right side of an equation".into(),
            "%" => "write mod(x, period)".into(),
            _ => format!("expected {wanted}"),
        };
        match self.peek() {
            "" => mistake(self.token.clone(), "the expression ends too soon", help),
            token => mistake(
                self.token.clone(),
                format!("`{token}` cannot stand here"),
                help,
            ),
        }
    }

    /// Passes on the formula `id`, unless it is too long or holds a number that is out of range.
    fn checked(&self, id: Id, span: Range<usize>) -> Parsed {
        let graph = &self.scope.graph;
        let nodes = graph.needed(&[id], |_| false);
        if nodes.len() > self.max_operations {
            let message = format!(
                "this takes {} operations, and the limit is {MAX_OPERATIONS}",
                nodes.len()
            );
            return Err(mistake(
                span,
                message,
                "simplify it, or the fields that it uses",
            ));
        }
        if nodes
            .into_iter()
            .filter_map(|id| graph.value(id))
            .any(|value| value.is_nan() || value.abs() > HUGE.into())
        {
            return Err(mistake(
                span,
                format!("a number in this is beyond {HUGE:e}"),
                "use other units",
            ));
        }
        Ok(id)
    }

    /// Parses operands that are joined by `word`, which `operation` combines.
    fn logic(
        &mut self,
        word: &str,
        operation: Operation,
        operand: fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let mut left = operand(self)?;
        while self.take(&[word]).is_some() {
            let pair = [left, operand(self)?];
            let joined = self.scope.graph.make(operation, &pair);
            left = self.scope.graph.make(Step, &[joined]);
        }
        Ok(left)
    }

    fn disjunction(&mut self) -> Parsed {
        self.logic("or", Max, |parser| parser.logic("and", Min, Self::negation))
    }

    fn negation(&mut self) -> Parsed {
        if self.take(&["not"]).is_none() {
            return self.comparison();
        }
        self.nested(Self::negation)
            .map(|test| self.scope.graph.not(test))
    }

    /// Parses a chain of comparisons. `a < b < c` holds if both parts do.
    fn comparison(&mut self) -> Parsed {
        let mut left = self.sum()?;
        let mut all = None;
        while let Some(sign) = self.take(&COMPARISONS) {
            let right = self.sum()?;
            let test = self.scope.graph.compare(left, sign, right);
            left = right;
            all = Some(all.map_or(test, |all| self.scope.graph.make(Min, &[all, test])));
        }
        Ok(all.unwrap_or(left))
    }

    fn sum(&mut self) -> Parsed {
        let mut left = self.product()?;
        while let Some(sign) = self.take(&["+", "-", "−"]) {
            let pair = [left, self.product()?];
            left = self
                .scope
                .graph
                .make(if sign == "+" { Add } else { Subtract }, &pair);
        }
        Ok(left)
    }

    fn product(&mut self) -> Parsed {
        let mut left = self.signed()?;
        while let Some(sign) = self.take(&["*", "/"]) {
            let right = self.signed()?;
            let graph = &mut self.scope.graph;
            left = if sign == "*" {
                graph.make(Multiply, &[left, right])
            } else {
                graph.quotient(left, right)
            };
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed {
        if let Some(sign) = self.take(&["+", "-", "−"]) {
            let operand = self.nested(Self::signed)?;
            return Ok(self
                .scope
                .graph
                .scaled(operand, if sign == "+" { 1.0 } else { -1.0 }));
        }
        let base = self.atom()?;
        if self.take(&["^", "**"]).is_none() {
            return Ok(base);
        }
        self.nested(Self::signed)
            .map(|power| self.scope.graph.power(base, power))
    }

    fn nested(&mut self, inner: fn(&mut Self) -> Parsed) -> Parsed {
        if self.nesting == MAX_NESTING {
            let message = format!("an expression may nest {MAX_NESTING} deep");
            return Err(mistake(self.token.clone(), message, "flatten it"));
        }
        self.nesting += 1;
        inner(self).inspect(|_| self.nesting -= 1)
    }

    fn close(&mut self) -> Result<(), Mistake> {
        self.take(&[")"])
            .map(drop)
            .ok_or_else(|| self.unexpected("`)` or an operator"))
    }

    fn atom(&mut self) -> Parsed {
        let token = self.peek();
        let span = self.token.clone();
        if self.take(&["("]).is_some() {
            let inner = self.nested(Self::disjunction)?;
            return self.close().map(|()| inner);
        }
        if token.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            let help = "numbers look like 0.5 or 2e-3, and a product needs its `*`";
            let number = token
                .parse()
                .map_err(|_| mistake(span, format!("`{token}` is not a number"), help))?;
            self.advance();
            return Ok(self.scope.graph.constant(number));
        }
        if token.starts_with(QUOTES) {
            return self.type_name();
        }
        if !token.starts_with(char::is_alphabetic) {
            return Err(self.unexpected("a number, a name or `(`"));
        }
        self.advance();
        if self.take(&["("]).is_some() {
            return self.call(token, span);
        }
        match self.scope.resolve(token) {
            Some(id) => self.check_subject(id, span),
            None => Err(self.unknown_name(token, span)),
        }
    }

    fn unknown_name(&self, name: &str, span: Range<usize>) -> Mistake {
        if let Some(function) = FUNCTIONS.iter().find(|function| function.name == name) {
            let help = format!("write {name}({})", function.parameters.join(", "));
            return mistake(span, format!("`{name}` is a function"), help);
        }
        let known = self.scope.names();
        let help = if self.scope.type_names.iter().any(|known| known == name) {
            format!("to ask for a cell's type, write type == '{name}'")
        } else if self.scope.solved.iter().any(|known| known == name) {
            "a diffusing field can be read by the formulas of cells, and by a field's `reaction`"
                .into()
        } else {
            let guess = misspelled(name, known.iter().copied());
            let guess = guess.map(|near| format!("did you mean `{near}`? "));
            format!(
                "{}this expression can use: {}",
                guess.unwrap_or_default(),
                known.join(", ")
            )
        };
        mistake(span, format!("`{name}` is not known here"), help)
    }

    fn call(&mut self, name: &str, span: Range<usize>) -> Parsed {
        // A user's field wins over the functions that do not reserve their names.
        let is_field = self.scope.fields.iter().any(|field| field == name);
        if !is_field && let Some(parsed) = self.call_of_cells(name, span.clone()) {
            return parsed;
        }
        let mut arguments = vec![self.nested(Self::disjunction)?];
        while self.take(&[","]).is_some() {
            arguments.push(self.nested(Self::disjunction)?);
        }
        self.close()?;
        let mut functions = FUNCTIONS.iter().chain((!is_field).then_some(&HILL));
        let function = functions.find(|function| function.name == name);
        let parameters = match function {
            Some(function) => function.parameters,
            None if is_field => &["x", "y", "z"][..self.scope.dimension],
            None if self.subjects == Subjects::Estimate => return Ok(self.scope.unknown()),
            None if self.scope.get(name).is_some() => {
                return Err(mistake(
                    span,
                    format!("`{name}` is not a function"),
                    "a product needs its `*`",
                ));
            }
            None => {
                let fields = self.scope.fields.iter().map(String::as_str);
                let known: Vec<&str> = FUNCTIONS
                    .iter()
                    .map(|function| function.name)
                    .chain([HILL.name])
                    .chain(cells::FUNCTIONS.iter().map(|(name, _)| *name))
                    .chain(fields)
                    .collect();
                let help = if name == "ln" {
                    "`log` is the natural logarithm".into()
                } else {
                    suggest(name, &known)
                };
                return Err(mistake(
                    span,
                    format!("there is no function `{name}`"),
                    help,
                ));
            }
        };
        if arguments.len() != parameters.len() {
            let message = format!(
                "`{name}` takes {}, not {}",
                parameters.len(),
                arguments.len()
            );
            return Err(mistake(
                span,
                message + " arguments",
                format!("write {name}({})", parameters.join(", ")),
            ));
        }
        match function {
            Some(function) => Ok((function.build)(&mut self.scope.graph, &arguments)),
            // A field within a field doubles the work, so the size is checked at once.
            None => {
                let moved = self.scope.field_at(name, &arguments);
                self.checked(moved, span)
            }
        }
    }
}
