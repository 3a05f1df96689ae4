//! Turns each page of the manual into documentation, so that `cargo test` compiles its Rust.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../docs");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut pages = vec![root.join("README.md")];
    for entry in fs::read_dir(root.join("docs"))? {
        pages.extend(
            Some(entry?.path()).filter(|path| path.extension().is_some_and(|it| it == "md")),
        );
    }
    let module = |page: &Path| {
        let name =
            page.file_stem().unwrap_or_default().to_string_lossy().to_lowercase().replace('-', "_");
        format!("#[cfg(doctest)] #[doc = include_str!({page:?})] mod {name}_page {{}}\n")
    };
    let modules: String = pages.iter().map(|page| module(page)).collect();
    let list = format!(
        "/// The path of each page of the manual.\npub const PAGES: &[&str] = &{pages:?};\n"
    );
    fs::write(
        Path::new(&env::var("OUT_DIR").map_err(io::Error::other)?).join("pages.rs"),
        modules + &list,
    )
}
