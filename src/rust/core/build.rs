//! Sets `cfg(avx512)` where the target and the compiler have those instructions.

use std::env;
use std::process::Command;

/// The first stable Rust with AVX-512.
const AVX512_SINCE: (u32, u32) = (1, 89);

fn rust_version() -> Option<(u32, u32)> {
    let output = Command::new(env::var_os("RUSTC")?).arg("--version").output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    let mut numbers = text.split_whitespace().nth(1)?.split('.').map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(avx512)");
    let is_x86 = env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|name| name == "x86_64");
    if is_x86 && rust_version().is_some_and(|version| version >= AVX512_SINCE) {
        println!("cargo::rustc-cfg=avx512");
    }
}
