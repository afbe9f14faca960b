//! PTX text as a stream of words and punctuation.

use super::fault::{Fault, FaultKind, Result};

pub(crate) struct Tokens<'a> {
    /// Each token with its line.
    tokens: Vec<(&'a str, usize)>,
    next: usize,
}

fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || "_$%.".contains(c)
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut tokens = Vec::new();
        for (index, line) in text.lines().enumerate() {
            let mut rest = line.split("//").next().unwrap_or_default().trim();
            while let Some(first) = rest.chars().next() {
                let word = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
                let (token, after) = rest.split_at(word.max(first.len_utf8()));
                tokens.push((token, index + 1));
                rest = after.trim_start();
            }
        }
        Self { tokens, next: 0 }
    }

    /// The next token; empty at the end.
    pub fn peek(&self) -> &'a str {
        self.tokens.get(self.next).map_or("", |token| token.0)
    }

    /// The line of the token last taken.
    pub fn line(&self) -> usize {
        let last = self.tokens.get(self.next.saturating_sub(1));
        last.map_or(0, |token| token.1)
    }

    pub fn refuse(&self, cause: impl std::fmt::Display) -> Fault {
        FaultKind::Unsupported.at(format_args!("line {}: {cause}", self.line()))
    }

    pub fn take(&mut self) -> Result<&'a str> {
        let token = self.peek();
        if token.is_empty() {
            return Err(self.refuse("the module ends too soon"));
        }
        self.next += 1;
        Ok(token)
    }

    /// Takes the next token if it is `token`.
    pub fn accept(&mut self, token: &str) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        match self.take()? {
            found if found == token => Ok(()),
            found => Err(self.refuse(format_args!("expected `{token}`, found `{found}`"))),
        }
    }

    pub fn at_number(&self) -> bool {
        self.peek()
            .starts_with(|c: char| c.is_ascii_digit() || c == '-')
    }

    /// A constant expression of `+`, `-` and `*`, modulo 2^64. `0d` gives the bits of a double.
    pub fn number(&mut self) -> Result<u64> {
        let mut sum = self.product()?;
        while self.accept("+") || self.peek() == "-" {
            sum = sum.wrapping_add(self.product()?);
        }
        Ok(sum)
    }

    fn product(&mut self) -> Result<u64> {
        if self.accept("-") {
            return Ok(self.product()?.wrapping_neg());
        }
        let token = self.take()?;
        let value = match token.strip_prefix("0x").or(token.strip_prefix("0d")) {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None if token.len() > 1 && token.starts_with('0') => None,
            None => token.parse().ok(),
        };
        let value = value.ok_or_else(|| self.refuse(format_args!("`{token}` is no number")))?;
        let factor = if self.accept("*") { self.product()? } else { 1 };
        Ok(value.wrapping_mul(factor))
    }
}
