//! Keccak-256 Merkle roots, several nodes at a time where the CPU allows.

use keccak::{Backend, BackendClosure, Keccak, ParState1600};
use rayon::prelude::*;

pub type Node = [u8; 32];

/// A subtree of this many leaves fits the first-level cache, and is worth a task.
pub const LEAVES_PER_TASK: usize = 1024;

/// The 64-bit lanes of the sponge that one Keccak-256 block fills.
const RATE_LANES: usize = 17;

/// The root over a power of two of leaves.
pub fn root(leaves: &[Node]) -> Node {
    if leaves.len() > LEAVES_PER_TASK {
        let roots: Vec<Node> = leaves.par_chunks(LEAVES_PER_TASK).map(root).collect();
        return root(&roots);
    }
    let mut nodes = leaves.to_vec();
    Keccak::new().with_backend(Fold(&mut nodes));
    nodes[0]
}

/// Replaces each level by the one above it, in place, until the root is the first node.
struct Fold<'a>(&'a mut [Node]);

impl BackendClosure for Fold<'_> {
    fn call_once<B: Backend>(self) {
        let permute = B::get_par_f1600();
        let batch = ParState1600::<B>::default().len();
        let mut parents = self.0.len() / 2;
        while parents > 0 {
            for first in (0..parents).step_by(batch) {
                let mut states = ParState1600::<B>::default();
                let children = self.0[2 * first..2 * parents].chunks_exact(2);
                for (state, pair) in states.iter_mut().zip(children) {
                    let (lanes, _) = pair.as_flattened().as_chunks();
                    for (lane, bytes) in state.iter_mut().zip(lanes) {
                        *lane = u64::from_le_bytes(*bytes);
                    }
                    // Keccak's original padding, which Ethereum keeps: SHA-3's begins with 6.
                    state[lanes.len()] = 1;
                    state[RATE_LANES - 1] = 1 << 63;
                }
                permute(&mut states);
                for (parent, state) in self.0[first..parents].iter_mut().zip(&states) {
                    for (bytes, lane) in parent.chunks_exact_mut(8).zip(state) {
                        bytes.copy_from_slice(&lane.to_le_bytes());
                    }
                }
            }
            parents /= 2;
        }
    }
}
