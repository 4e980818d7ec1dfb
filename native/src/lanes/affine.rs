//! Eight points in affine coordinates.

use std::array::from_fn;

use ark_ec::short_weierstrass::{Affine, SWCurveConfig};

use super::{LANES, Lanes, Mask};

/// The identity is (0, 0), as in arkworks. The curves and their twists all have odd order, so no
/// other point has y = 0.
#[derive(Clone, Copy)]
pub struct AffineLanes<L> {
    pub x: L,
    pub y: L,
}

impl<L: Lanes> AffineLanes<L> {
    pub fn identity() -> Self {
        Self {
            x: L::zero(),
            y: L::zero(),
        }
    }

    /// Takes up to eight points. Spare lanes hold the identity.
    pub fn pack<C: SWCurveConfig<BaseField = L::Scalar>>(points: &[Affine<C>]) -> Self {
        let point = |lane: usize| points.get(lane).copied().unwrap_or_default();
        Self {
            x: L::pack(from_fn(|lane| point(lane).x)),
            y: L::pack(from_fn(|lane| point(lane).y)),
        }
    }

    pub fn unpack<C: SWCurveConfig<BaseField = L::Scalar>>(self) -> [Affine<C>; LANES] {
        let (x, y) = (self.x.unpack(), self.y.unpack());
        from_fn(|lane| Affine::new_unchecked(x[lane], y[lane]))
    }

    /// Fills up to eight points.
    pub fn unpack_into<C: SWCurveConfig<BaseField = L::Scalar>>(self, points: &mut [Affine<C>]) {
        points.copy_from_slice(&self.unpack()[..points.len()]);
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        self.x.prefetch();
        self.y.prefetch();
    }

    #[inline(always)]
    pub fn identity_lanes(&self) -> Mask {
        self.y.zero_lanes()
    }

    #[inline(always)]
    pub fn assign(&mut self, lanes: Mask, other: &Self) {
        self.x.assign(lanes, &other.x);
        self.y.assign(lanes, &other.y);
    }

    #[inline(always)]
    pub fn negated(&self) -> Self {
        Self {
            x: self.x,
            y: -self.y,
        }
    }
}
