//! NVIDIA's assembler accepts what ships.

use std::process::Command;

use cutmax_gpu_tests::harness::assembler::{Assembly, output};

const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../ptx/kernels");

#[test]
fn every_source_assembles_with_no_warning_and_no_spill_and_cpp_agrees() {
    let files = std::fs::read_dir(SOURCES).unwrap();
    let files = files.map(|entry| entry.unwrap().path());
    let sources: Vec<_> = files
        .filter(|path| path.extension().unwrap() == "ptx")
        .collect();
    assert_eq!(sources.len(), cutmax_ptx::MODULES.len());
    for source in sources {
        let mut modules = cutmax_ptx::MODULES.iter();
        let module = modules.find(|module| source.file_stem().unwrap() == module.name);
        let module = module.unwrap();
        let assembly = Assembly::new(module.ptx, &[]);
        assert!(!assembly.log.contains("warning"), "{}", assembly.log);
        for entry in module.entries {
            for unit in [
                "bytes stack frame",
                "bytes spill stores",
                "bytes spill loads",
            ] {
                assert_eq!(assembly.figure(entry, unit), Some(0), "{entry}: {unit}");
            }
        }
        let (expanded, _) = output(Command::new("cpp").arg("-P").arg(&source));
        let same = Assembly::new(&expanded, &[]).binary == assembly.binary;
        assert!(
            same,
            "cpp and the build script expand {source:?} differently"
        );
    }
}
