//! Prints a block of tab-separated lines for each curve: `curve, other library`, and then
//! `operation, arkworks, other library` in median seconds per call.

mod bls12_381;

use std::hint::black_box;
use std::time::{Duration, Instant};

use ark_bn254 as ark;
use ark_ec::pairing::Pairing;
use ark_ec::{AffineRepr, CurveGroup, VariableBaseMSM};
use ark_ff::Field as _;
use halo2curves::bn256 as halo;
use halo2curves::ff::Field as _;
use halo2curves::group::Curve;
use halo2curves::msm::msm_best;
use halo2curves::pairing::MillerLoopResult;

const SAMPLES: usize = 9;
const SAMPLE_TIME: Duration = Duration::from_millis(20);
const MSM_POINTS: u64 = 4096;

fn sample<T>(work: &mut impl FnMut() -> T) -> f64 {
    let started = Instant::now();
    let mut calls = 0_u32;
    while started.elapsed() < SAMPLE_TIME {
        // Doubling the calls keeps the clock out of the measurement.
        for _ in 0..=calls {
            black_box(work());
        }
        calls = 2 * calls + 1;
    }
    started.elapsed().as_secs_f64() / f64::from(calls)
}

fn compare<A, H>(operation: &str, mut ark: impl FnMut() -> A, mut halo: impl FnMut() -> H) {
    let (ark, halo): (Vec<_>, Vec<_>) = (0..SAMPLES)
        .map(|_| (sample(&mut ark), sample(&mut halo)))
        .unzip();
    let [ark, halo] = [ark, halo].map(|mut seconds| {
        seconds.sort_by(f64::total_cmp);
        seconds[SAMPLES / 2]
    });
    println!("{operation}\t{ark}\t{halo}");
}

fn main() {
    bn254();
    println!();
    bls12_381::compare_all();
}

fn bn254() {
    println!("BN254\thalo2curves");
    let ark_scalars: Vec<_> = (0..MSM_POINTS)
        .map(|i| ark::Fr::from(7).pow([1000 + i]))
        .collect();
    let halo_scalars: Vec<_> = (0..MSM_POINTS)
        .map(|i| halo::Fr::from(7).pow([1000 + i]))
        .collect();
    let ark_points: Vec<_> = ark_scalars
        .iter()
        .map(|s| (ark::G1Affine::generator() * s).into_affine())
        .collect();
    let halo_points: Vec<_> = halo_scalars
        .iter()
        .map(|s| (halo::G1::generator() * s).to_affine())
        .collect();
    let (a, h) = (ark_points[0], halo_points[0]);
    let (a2, h2) = (ark::G2Affine::generator(), halo::G2Affine::generator());

    compare(
        "field multiplication",
        || black_box(a.x) * black_box(a.y),
        || black_box(h.x) * black_box(h.y),
    );
    compare(
        "field inversion",
        || black_box(a.x).inverse(),
        || black_box(h.x).invert(),
    );
    compare(
        "square root",
        || black_box(a.x).square().sqrt(),
        || black_box(h.x).square().sqrt(),
    );
    compare(
        "G1 multiplication",
        || black_box(a).into_group() * ark_scalars[1],
        || black_box(h) * halo_scalars[1],
    );
    compare(
        &format!("G1 multi-scalar multiplication, {MSM_POINTS} points"),
        || ark::G1Projective::msm_unchecked(&ark_points, &ark_scalars),
        || msm_best(&halo_scalars, &halo_points),
    );
    compare(
        "product of two pairings",
        || ark::Bn254::multi_pairing([black_box(a); 2], [black_box(a2); 2]),
        || halo::multi_miller_loop(&[(black_box(&h), black_box(&h2)); 2]).final_exponentiation(),
    );
}
