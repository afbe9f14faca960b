//! One module for each subcommand.

mod decode;
mod params;

use clap::Subcommand;

use super::Result;
use super::options::Common;

#[derive(Subcommand)]
pub enum Command {
    /// Make keys, encrypt, evaluate and decrypt, in one process
    Decode(decode::Decode),
    /// Print parameters, security, the schedule's domain, depth, operation counts and key sizes
    Params(params::Params),
}

impl Command {
    pub fn run(&self, common: &Common) -> Result {
        match self {
            Self::Decode(command) => command.run(common),
            Self::Params(command) => command.run(common),
        }
    }
}
