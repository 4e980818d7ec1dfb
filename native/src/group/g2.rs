//! An element of G2 is uncompressed, so decoding one is mostly the subgroup test.

use ark_bn254::{G2Affine, g2};

use super::Group;
use crate::encoding::{WORD_BYTES, read_point, write_point};
use crate::lanes::affine::AffineLanes;
use crate::lanes::projective::{GroupLaw, ProjectiveLanes};
use crate::lanes::quadratic::Quadratic;
use crate::lanes::{FqLanes, LANES, Lanes, Mask};
use crate::twist::{PSI_X, PSI_Y, seed_digits};

impl Group for g2::Config {
    const ELEMENT_BYTES: usize = 4 * WORD_BYTES;
    const DECODE_WIDTH: usize = LANES;

    type Lanes<F: FqLanes> = Quadratic<F>;

    fn decode<F: FqLanes>(elements: &[u8], points: &mut [G2Affine]) -> usize {
        let mut count = 0;
        for point in elements
            .chunks_exact(Self::ELEMENT_BYTES)
            .map_while(read_point)
        {
            points[count] = point;
            count += 1;
        }
        // Every check begins with Q_1 alone, which is not worth eight lanes.
        if let [point] = points[..count] {
            return point.is_in_correct_subgroup_assuming_on_curve().into();
        }
        let members = subgroup_lanes::<F>(&AffineLanes::pack(&points[..count]));
        count.min(members.trailing_ones() as usize)
    }

    fn encode(point: &G2Affine, element: &mut [u8]) {
        write_point(point, element);
    }
}

/// The lanes where (x + 1)·P + ψ(x·P) + ψ²(x·P) = ψ³(2x·P).
///
/// The twist's group is cyclic and its order has no square factor, so this endomorphism acts on
/// each prime-order part as a scalar. That is zero on G2 and on no other part, as the tests show
/// with a point of each order. The test is therefore exact, and needs only a 63-bit multiple.
fn subgroup_lanes<F: FqLanes>(points: &AffineLanes<Quadratic<F>>) -> Mask {
    let law = GroupLaw::of::<g2::Config>();
    let (psi_x, psi_y) = (Quadratic::splat(PSI_X), Quadratic::splat(PSI_Y));
    let psi = |point: ProjectiveLanes<Quadratic<F>>| ProjectiveLanes {
        x: point.x.conjugate() * psi_x,
        y: point.y.conjugate() * psi_y,
        z: point.z.conjugate(),
    };

    let point = law.lift(points);
    let by_seed = multiply_by_seed(&law, &point);
    let mut total = law.double(&by_seed).negated();
    for _ in 0..3 {
        total = law.add(&psi(total), &by_seed);
    }
    law.add(&total, &point).z.zero_lanes()
}

fn multiply_by_seed<L: Lanes>(law: &GroupLaw<L>, point: &ProjectiveLanes<L>) -> ProjectiveLanes<L> {
    let twice = law.double(point);
    let mut odd_multiples = [*point; 4];
    for i in 1..odd_multiples.len() {
        odd_multiples[i] = law.add(&odd_multiples[i - 1], &twice);
    }
    let multiple = |digit: i64| {
        let multiple = odd_multiples[digit.unsigned_abs() as usize / 2];
        if digit < 0 {
            multiple.negated()
        } else {
            multiple
        }
    };

    let mut digits = seed_digits();
    let mut total = multiple(digits.next().expect("the seed is not zero"));
    for digit in digits {
        total = law.double(&total);
        if digit != 0 {
            total = law.add(&total, &multiple(digit));
        }
    }
    total
}
