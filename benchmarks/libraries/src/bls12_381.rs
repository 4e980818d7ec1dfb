//! arkworks against blst. Every `unsafe` call passes references to values of the types it takes.

use std::hint::black_box;

use ark_bls12_381::{Bls12_381, Fr, G1Affine, G2Affine};
use ark_ec::AffineRepr;
use ark_ec::pairing::Pairing;
use ark_ff::{BigInteger, Field, PrimeField};
use blst::*;

use crate::compare;

/// Runs a function that writes its result through its first argument.
fn output<T: Default>(call: impl FnOnce(&mut T)) -> T {
    let mut result = T::default();
    call(&mut result);
    result
}

pub fn compare_all() {
    println!("BLS12-381\tblst");
    let (a, a2) = (G1Affine::generator(), G2Affine::generator());
    let (b, b2) = unsafe { (*blst_p1_affine_generator(), *blst_p2_affine_generator()) };
    let scalar = Fr::from(7).pow([1000]);
    let bytes = scalar.into_bigint().to_bytes_le();

    compare(
        "field multiplication",
        || black_box(a.x) * black_box(a.y),
        || output(|out| unsafe { blst_fp_mul(out, &b.x, &b.y) }),
    );
    compare(
        "field inversion",
        || black_box(a.x).inverse(),
        || output(|out| unsafe { blst_fp_inverse(out, &b.x) }),
    );
    compare(
        "square root",
        || black_box(a.x).sqrt(),
        || output(|out| _ = unsafe { blst_fp_sqrt(out, &b.x) }),
    );
    compare(
        "G1 subgroup test",
        || black_box(a).is_in_correct_subgroup_assuming_on_curve(),
        || unsafe { blst_p1_affine_in_g1(&b) },
    );
    compare(
        "G1 multiplication",
        || black_box(a).into_group() * scalar,
        || output(|out| unsafe { blst_p1_mult(out, blst_p1_generator(), bytes.as_ptr(), 255) }),
    );
    compare(
        "product of two pairings",
        || Bls12_381::multi_pairing([black_box(a); 2], [black_box(a2); 2]),
        || blst_fp12::miller_loop_n(&[b2; 2], &[b; 2]).final_exp(),
    );
}
