//! Proposes for rows, a tile at a time, until each has had one accepted.

use super::proposal::Tile;
use super::Refusal;
use crate::random::Key;
use crate::rows::TILE;
use std::ops::Range;

pub(super) trait Proposer {
    /// Makes and judges a proposal from each of the tile's seeds, for these rows.
    fn propose(&self, rows: &[usize; TILE], tile: &mut Tile) -> Result<(), Refusal>;
}

/// Hands each row's first accepted proposal to `keep`, as a tile and a lane. Returns the rows that
/// had none in `most` attempts.
pub(super) fn settle(
    proposer: &impl Proposer,
    rows: Range<usize>,
    key: Key,
    most: usize,
    tile: &mut Tile,
    mut keep: impl FnMut(usize, (&Tile, usize)),
) -> Result<Vec<usize>, Refusal> {
    let (mut pending, mut left): (Vec<usize>, _) = (rows.collect(), Vec::new());
    let mut made = 0;
    while !pending.is_empty() && made < most {
        // The last few rows fill a tile with several attempts each.
        let each = (TILE / pending.len()).clamp(1, most - made);
        let keys: [Key; TILE] = std::array::from_fn(|k| key.child(made + k.min(each - 1)));
        for rows in pending.chunks(TILE / each) {
            let mut lanes = [rows[0]; TILE];
            if each == 1 {
                lanes[..rows.len()].copy_from_slice(rows);
                tile.seeds = lanes.map(|row| keys[0].child(row).0);
            } else {
                lanes.chunks_mut(each).zip(rows).for_each(|(lanes, &row)| lanes.fill(row));
                tile.seeds = std::array::from_fn(|k| keys[k % each].child(lanes[k]).0);
            }
            proposer.propose(&lanes, tile)?;
            for (index, &row) in rows.iter().enumerate() {
                match (index * each..(index + 1) * each).find(|&lane| tile.is_accepted[lane]) {
                    Some(lane) => keep(row, (tile, lane)),
                    None => left.push(row),
                }
            }
        }
        made += each;
        std::mem::swap(&mut pending, &mut left);
        left.clear();
    }
    Ok(pending)
}
