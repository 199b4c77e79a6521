//! Sequential Monte Carlo over the parameters of a model.

mod chains;
mod moves;
mod population;
mod prior;
mod student_mixture;

pub use chains::Draws;
pub use population::{Logs, Population, Target};
pub use prior::Prior;
pub use student_mixture::Gaussian;
