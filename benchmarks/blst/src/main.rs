//! The blst contender, on BLS12-381. `benchmarks/contenders.py` describes its protocol.

mod groups;

use std::error::Error;
use std::iter::{once, successors};
use std::time::Instant;
use std::{fs, io};

use blst::{blst_fp12, blst_p1_affine, blst_p2_affine};
use groups::Point;
use num_bigint::BigUint;
use rayon::prelude::*;

const ORDER: &str = "52435875175126190479447740508185965837690552500527637822603658699938581184513";
const COEFFICIENT_BITS: usize = 128;

fn main() -> Result<(), Box<dyn Error>> {
    for request in io::stdin().lines() {
        let request = request?;
        let [task, n, r, input, output] = request.split('\t').collect::<Vec<_>>()[..] else {
            return Err("a request has 5 fields".into());
        };
        let (r, order) = (r.parse()?, ORDER.parse()?);
        let input = fs::read(input)?;
        let (g1, g2) = input.split_at(n.parse::<usize>()? * blst_p1_affine::ELEMENT_BYTES);

        let started = Instant::now();
        let answer = match (task, decode(g1).zip(decode(g2))) {
            ("check", Some((g1, g2))) if is_well_formed(&g1, &g2)? => b"well-formed".to_vec(),
            ("check", _) | (_, None) => b"ill-formed".to_vec(),
            ("contribute", Some((g1, g2))) => {
                [raise(&g1[1..], &r, &order), raise(&g2[1..], &r, &order)].concat()
            }
            _ => return Err(format!("unknown task {task}").into()),
        };
        let elapsed = started.elapsed();

        fs::write(output, answer)?;
        println!("{}", elapsed.as_secs_f64());
    }
    Ok(())
}

/// The generator, and then the elements' points.
fn decode<P: Point>(elements: &[u8]) -> Option<Vec<P>> {
    let points: Option<Vec<_>> = elements.par_chunks(P::ELEMENT_BYTES).map(P::read).collect();
    Some(once(P::generator()).chain(points?).collect())
}

/// One product of two pairings covers both groups, as in gnark-crypto's `SameRatioMany`.
fn is_well_formed(g1: &[blst_p1_affine], g2: &[blst_p2_affine]) -> Result<bool, getrandom::Error> {
    let ([a, next_a], [b, next_b]) = (shifted_sums(g1)?, shifted_sums(g2)?);
    let (left, right) = rayon::join(
        || blst_fp12::miller_loop(&b, &next_a),
        || blst_fp12::miller_loop(&next_b, &a),
    );
    Ok(blst_fp12::finalverify(&left, &right))
}

fn shifted_sums<P: Point>(points: &[P]) -> Result<[P; 2], getrandom::Error> {
    let links = points.len() - 1;
    let mut scalars = vec![0; links * COEFFICIENT_BITS / 8];
    getrandom::fill(&mut scalars)?;
    Ok([&points[..links], &points[1..]].map(|points| P::sum(points, &scalars, COEFFICIENT_BITS)))
}

fn raise<P: Point>(points: &[P], r: &BigUint, order: &BigUint) -> Vec<u8> {
    const TASKS_PER_THREAD: usize = 4;
    let mut elements = vec![0; points.len() * P::ELEMENT_BYTES];
    let share = points
        .len()
        .div_ceil(rayon::current_num_threads() * TASKS_PER_THREAD);
    elements
        .par_chunks_mut(share * P::ELEMENT_BYTES)
        .zip(points.par_chunks(share))
        .enumerate()
        .for_each(|(task, (elements, points))| {
            let first = r.modpow(&(task * share + 1).into(), order);
            let powers = successors(Some(first), |power| Some(power * r % order));
            let scalars = powers.map(|power| {
                let mut bytes = power.to_bytes_le();
                bytes.resize(32, 0);
                bytes
            });
            let products = P::multiply(points, scalars);
            for (product, element) in products.iter().zip(elements.chunks_mut(P::ELEMENT_BYTES)) {
                product.write(element);
            }
        });
    elements
}
