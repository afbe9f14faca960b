//! JSON and JSON Lines: every innermost array is a row, and an object stands for one of its fields.

use super::error::{NAMES_SHOWN, quote};
use super::json_tokens::{Token, Tokens};
use super::source::Source;
use super::{DEFAULT_NAME, LogitsError, Result, Rows, number, push_value};

const MAX_DEPTH: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Container {
    Array,
    Object,
}

pub(super) struct Json {
    tokens: Tokens,
    tensor: Option<String>,
    /// What encloses the last row, outermost first.
    open: Vec<Container>,
}

impl Json {
    pub fn new(source: Source, line: usize, tensor: Option<&str>) -> Self {
        Self {
            tokens: Tokens::new(source, line),
            tensor: tensor.map(str::to_owned),
            open: Vec::new(),
        }
    }

    fn field(&self) -> &str {
        self.tensor.as_deref().unwrap_or(DEFAULT_NAME)
    }

    /// Reads a key and its colon.
    fn key(&mut self) -> Result<String> {
        let key = match self.tokens.next()? {
            Token::String => self.tokens.text().into_owned(),
            token => {
                return Err(self
                    .tokens
                    .unexpected(token, "a field name in double quotes"));
            }
        };
        match self.tokens.next()? {
            Token::Mark(b':') => Ok(key),
            token => Err(self.tokens.unexpected(token, "':'")),
        }
    }

    /// Moves from the start of an object to the value of the wanted field.
    fn find_field(&mut self) -> Result<()> {
        let mut found = Vec::new();
        loop {
            let key = self.key()?;
            if key == self.field() {
                return Ok(());
            }
            if found.len() <= NAMES_SHOWN {
                found.push(key);
            }
            self.tokens.skip_value()?;
            if !self.tokens.continues(b'}')? {
                return Err(LogitsError::Tensor {
                    wanted: self.field().into(),
                    found,
                });
            }
        }
    }

    /// Closes what the last row completed. Returns whether another value follows.
    fn ascend(&mut self) -> Result<bool> {
        while let Some(&container) = self.open.last() {
            if container == Container::Array && self.tokens.continues(b']')? {
                return Ok(true);
            }
            while container == Container::Object && self.tokens.continues(b'}')? {
                if self.key()? == self.field() {
                    let cause = format!("the field {} appears twice", quote(self.field()));
                    return Err(self.tokens.error(cause));
                }
                self.tokens.skip_value()?;
            }
            self.open.pop();
        }
        Ok(self.tokens.peek()?.is_some())
    }

    /// Moves past the opening bracket of the next row, if there is one.
    fn enter_row(&mut self) -> Result<bool> {
        if !self.ascend()? {
            return Ok(false);
        }
        while self.open.len() < MAX_DEPTH {
            match self.tokens.next()? {
                Token::Mark(b'{') => {
                    self.find_field()?;
                    self.open.push(Container::Object);
                }
                Token::Mark(b'[') if matches!(self.tokens.peek()?, Some(b'[' | b'{')) => {
                    self.open.push(Container::Array);
                }
                Token::Mark(b'[') => {
                    if !self.open.contains(&Container::Object) {
                        LogitsError::refuse_name(self.tensor.as_deref())?;
                    }
                    return Ok(true);
                }
                token => return Err(self.tokens.unexpected(token, "an array of logits")),
            }
        }
        Err(self
            .tokens
            .error(format!("the JSON nests more than {MAX_DEPTH} deep")))
    }

    /// Calls `visit` at each value of the row, and stops right after its closing bracket.
    fn for_each_value(&mut self, mut visit: impl FnMut(&Tokens) -> Result<()>) -> Result<()> {
        if self.tokens.peek()? == Some(b']') {
            return self.tokens.next().map(drop);
        }
        loop {
            match self.tokens.next()? {
                Token::Word | Token::String => visit(&self.tokens)?,
                token => return Err(self.tokens.unexpected(token, "a number")),
            }
            if !self.tokens.continues(b']')? {
                return Ok(());
            }
        }
    }
}

impl Rows for Json {
    fn read(&mut self, index: usize) -> Result<Option<Vec<f64>>> {
        if !self.enter_row()? {
            return Ok(None);
        }
        let mut values = Vec::new();
        self.for_each_value(|tokens| {
            let value = number::parse(&tokens.text())
                .map_err(|cause| tokens.error(format!("token {}: {cause}", values.len())))?;
            push_value(&mut values, value, index)
        })?;
        Ok(Some(values))
    }

    fn skip(&mut self, count: usize) -> Result<usize> {
        let mut skipped = 0;
        while skipped < count && self.enter_row()? {
            self.for_each_value(|_| Ok(()))?;
            skipped += 1;
        }
        Ok(skipped)
    }
}
