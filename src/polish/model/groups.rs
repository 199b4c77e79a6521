//! Tells apart the reads that may need error models of their own: those of different read groups, and of different
//! technologies. `learn` decides which of them do.

use serde::{Deserialize, Serialize};

use super::ReadModel;
use crate::align::{Alignment, Flags};

/// What a read's shape says about the machine that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Technology {
    Paired,
    Short,
    Long,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ReadGroup {
    pub technology: Technology,
    /// See [`Alignment::read_group`].
    pub id: u32,
}

impl ReadGroup {
    pub fn of(read: &Alignment) -> Self {
        let technology = match read.flags.any(Flags::PAIRED) {
            true => Technology::Paired,
            false if read.is_long() => Technology::Long,
            false => Technology::Short,
        };
        Self { technology, id: read.read_group }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GroupModel {
    pub group: ReadGroup,
    pub reads: ReadModel,
}

/// Returns the index of the model for a read. One that was mapped again has lost its read group, and takes the model of
/// its technology if there is only one.
pub fn find(models: &[GroupModel], read: &Alignment) -> Option<usize> {
    let group = models.first().map(|_| ReadGroup::of(read))?;
    let mut alike = (0..models.len()).filter(|&index| models[index].group.technology == group.technology);
    let only = alike.next().filter(|_| group.id == 0 && alike.next().is_none());
    models.iter().position(|model| model.group == group).or(only)
}
