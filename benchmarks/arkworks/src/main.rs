//! The plain arkworks contender. `benchmarks/contenders.py` describes its protocol.

mod powers;

use std::error::Error;
use std::time::Instant;
use std::{fs, io};

use powers::Powers;

fn main() -> Result<(), Box<dyn Error>> {
    for request in io::stdin().lines() {
        let request = request?;
        let [task, n, r, input, output] = request.split('\t').collect::<Vec<_>>()[..] else {
            return Err("a request has 5 fields".into());
        };
        let r = r.parse().map_err(|()| "r is not a decimal number")?;
        let input = fs::read(input)?;

        let started = Instant::now();
        let answer = match (task, Powers::decode(&input, n.parse()?)) {
            ("check", Some(powers)) if powers.is_well_formed() => b"well-formed".to_vec(),
            ("check", _) | (_, None) => b"ill-formed".to_vec(),
            ("contribute", Some(powers)) => powers.raised(r).encode(),
            _ => return Err(format!("unknown task {task}").into()),
        };
        let elapsed = started.elapsed();

        fs::write(output, answer)?;
        println!("{}", elapsed.as_secs_f64());
    }
    Ok(())
}
