//! `halo2-loader FILE K OUT` reads FILE, and writes it to OUT as `downsize(K)` leaves it.
//!
//! `downsize` computes the Lagrange points anew from the powers, with halo2's own root of unity.

use std::env;
use std::error::Error;
use std::fs;

use halo2_axiom::halo2curves::bn256::Bn256;
use halo2_axiom::poly::commitment::Params;
use halo2_axiom::poly::kzg::commitment::ParamsKZG;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [file, k, out] = arguments.as_slice() else {
        return Err("usage: halo2-loader FILE K OUT".into());
    };
    let mut params = ParamsKZG::<Bn256>::read(&mut fs::read(file)?.as_slice())?;
    println!("K = {}", params.k());
    params.downsize(k.parse()?);
    let mut bytes = Vec::new();
    params.write(&mut bytes)?;
    Ok(fs::write(out, bytes)?)
}
