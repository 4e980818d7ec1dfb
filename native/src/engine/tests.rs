//! One test of the field for every engine, each of which holds a value as a number below 2p.

use std::array::from_fn;

use ark_ff::{Field, PrimeField, Zero};
use num_bigint::BigUint;

use crate::lanes::{FqLanes, LANES, Mask};

/// Tries held numbers on either side of 0, p, 2p and each limb's boundary, and with full limbs.
pub fn assert_matches_arkworks<F: FqLanes, const N: usize>(
    bits: usize,
    from_limbs: impl Fn([u64; N]) -> F,
    to_limbs: impl Fn(F) -> [u64; N],
) {
    let (p, one): (BigUint, _) = (F::Scalar::MODULUS.into(), BigUint::from(1_u8));
    let (radix, scale) = (&one << bits, F::Scalar::from(2).pow([(N * bits) as u64]));
    let edges: Vec<_> = (0..N)
        .map(|limb| &one << (limb * bits))
        .flat_map(|step| {
            [
                &step - &one,
                &p - &step,
                &p + &step - &one,
                &p + &p - &step,
                step,
            ]
        })
        .chain([(&one << p.bits()) - &one])
        .map(|held| {
            let limbs = from_fn(|limb| ((&held >> (limb * bits)) % &radix).try_into().unwrap());
            (from_limbs(limbs), F::Scalar::from(held) / scale)
        })
        .collect();

    let assert_holds = |actual: F, expected: F::Scalar| {
        let limbs = to_limbs(actual).map(BigUint::from);
        assert!(limbs.iter().all(|limb| *limb < radix));
        assert!(
            limbs
                .iter()
                .rev()
                .fold(BigUint::ZERO, |high, limb| high * &radix + limb)
                < &p + &p
        );
        assert_eq!(actual.unpack(), [expected; LANES]);
        assert_eq!(
            actual.zero_lanes(),
            Mask::MAX * Mask::from(expected.is_zero())
        );
    };
    for &(a, x) in &edges {
        assert_holds(F::splat(x), x);
        assert_holds(-a, -x);
        assert_holds(a.square(), x.square());
        for &(b, y) in &edges {
            assert_holds(a + b, x + y);
            assert_holds(a - b, x - y);
            assert_holds(a * b, x * y);
            assert_holds(F::sum_of_products(a, b, b, b), x * y + y * y);
        }
    }
}
