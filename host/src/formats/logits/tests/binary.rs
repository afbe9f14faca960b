use safetensors::Dtype;
use zip::CompressionMethod::{Deflated, Stored};

use super::fixtures::{ROWS, npy, npy_header, plain_npy, safetensors, zip};
use super::*;

#[test]
fn npy_in_every_type_order_and_shape() {
    let values = ROWS.as_flattened();
    for descr in ["<f2", ">f2", "<f4", ">f4", "<f8", ">f8"] {
        for fortran in [false, true] {
            for shape in [&[4, 3][..], &[2, 2, 3], &[1, 4, 3], &[4, 1, 3]] {
                assert_rows(npy(descr, shape, fortran, values), &ROWS);
            }
            for shape in [&[12][..], &[1, 12], &[12, 1]] {
                assert_rows(npy(descr, shape, fortran, values), &[values]);
            }
        }
    }
    let version_1 = plain_npy();
    assert_rows(
        [
            b"\x93NUMPY\x03\x00",
            &version_1[8..10],
            &[0, 0],
            &version_1[10..],
        ]
        .concat(),
        &ROWS,
    );
}

#[test]
fn fortran_order_by_hand_and_over_several_blocks() {
    let header = npy_header("{'descr': '<f2', 'fortran_order': True, 'shape': (2, 2)}");
    let data = [0x00, 0x3c, 0x00, 0x40, 0x00, 0x42, 0x00, 0xfc];
    assert_rows([&header[..], &data].concat(), &[[1.0, 3.0], [2.0, MASK]]);

    let values: Vec<f64> = (0..3 * 7000 * 2).map(f64::from).collect();
    let rows: Vec<_> = values.chunks(2).collect();
    let file = npy("<f4", &[3, 7000, 2], true, &values);
    assert_rows_with(file, &range(5..usize::MAX), &rows[5..]);
}

#[test]
fn tensors_are_chosen_by_name() {
    let other = npy("<f8", &[2], false, &[5.0, 6.0]);
    for method in [Stored, Deflated] {
        let file = zip(method, &[("b.npy", &other), ("a.npy", &plain_npy())]);
        assert_rows_with(&file, &tensor("a"), &ROWS);
        assert_rows_with(&file, &tensor("b"), &[[5.0, 6.0]]);
        assert_refused(&file, r#"choose one of "a", "b" with --tensor"#);
        assert_rows(
            zip(method, &[("b.npy", &other), ("logits.npy", &plain_npy())]),
            &ROWS,
        );
    }
    for (dtype, descr) in [
        (Dtype::F16, "<f2"),
        (Dtype::BF16, "<b2"),
        (Dtype::F32, "<f4"),
        (Dtype::F64, "<f8"),
    ] {
        let file = safetensors("scores", dtype, descr);
        assert_rows_with(&file, &tensor("scores"), &ROWS);
        assert_refused_with(
            &file,
            &tensor("x"),
            r#"called "x"; choose one of "ids", "scores""#,
        );
        assert_refused_with(&file, &tensor("ids"), "type is U64");
    }
    assert_refused_with(plain_npy(), &tensor("a"), "no named tensors");
}

#[test]
fn huge_claims_are_refused_from_the_header_alone() {
    let claim = |shape: &[usize]| npy("<f4", shape, false, &[]);
    assert_refused(claim(&[2, 262_145]), "limit of 262144");
    assert_refused(claim(&[usize::MAX, usize::MAX, 9]), "impossibly large");
    assert_refused(claim(&[1 << 30, 262_144]), "truncated");
    assert_refused(npy("<f4", &[1 << 30, 262_144], true, &[]), "truncated");
    assert_refused(
        zip(Deflated, &[("a.npy", &claim(&[1 << 30, 9]))]),
        "does not match its size",
    );
    assert_refused(
        b"\x93NUMPY\x02\x00\xff\xff\xff\xff{",
        "claims 4294967295 bytes",
    );
    assert_refused(npy_header(&"[".repeat(9000)), "a record");
    for length in [u64::MAX, 1 << 40] {
        assert_refused(
            [&length.to_le_bytes()[..], b"{}"].concat(),
            "over the limit",
        );
    }
    let header = r#"{"a":{"dtype":"F32","shape":[1000000000,8],"data_offsets":[0,32000000000]}}"#;
    assert_refused(
        [&(header.len() as u64).to_le_bytes(), header.as_bytes()].concat(),
        "truncated",
    );
}

#[test]
fn other_contents_are_named() {
    assert_refused(npy("<i8", &[1], false, &[0.0]), "type is \"<i8\"");
    assert_refused(npy("<f4", &[], false, &[0.0]), "0 dimensions");
    assert_refused(npy("<f4", &[1, 1, 1, 1], false, &[0.0]), "4 dimensions");
    assert_refused(npy("<f4", &[0, 5], false, &[]), "no rows");
    assert_refused(npy("<f4", &[5, 0], true, &[]), "row 0 is empty");
    assert_refused([&plain_npy()[..], b"junk"].concat(), "row 4 would start");
    assert_refused(b"\x93NUMPY\x09\x00\x00\x00", "version 9.0");
    assert_refused(zip(Stored, &[("data.pkl", b"x")]), "PyTorch");
    assert_refused(b"\x1f\x8b\x08\x00", "gzip");
    assert_refused(
        ROWS[0].map(f64::to_le_bytes).concat(),
        "unknown binary format",
    );
}

#[test]
fn no_flipped_bit_in_an_npz_changes_a_value() {
    for method in [Stored, Deflated] {
        let file = zip(method, &[("a.npy", &plain_npy())]);
        for index in 0..file.len() {
            let mut file = file.clone();
            file[index] ^= 1 << (index % 8);
            if outcomes(&file, &LogitsOptions::default())[0].is_ok() {
                assert_rows(file, &ROWS);
            }
        }
    }
}

#[test]
fn every_truncation_is_noticed() {
    for file in [
        plain_npy(),
        zip(Stored, &[("a.npy", &plain_npy())]),
        safetensors("logits", Dtype::F32, "<f4"),
    ] {
        (10..file.len()).for_each(|length| assert_refused(&file[..length], "truncated"));
    }
}

#[test]
fn a_file_tells_its_row_count() {
    let file = tempfile::NamedTempFile::with_suffix(".csv").unwrap();
    std::fs::write(&file, plain_npy()).unwrap();
    for (rows, count) in [(0..9, 4), (1..3, 2), (3..9, 1)] {
        let reader = LogitsReader::open(&file, &range(rows)).unwrap();
        assert_eq!(reader.row_count(), Some(count));
        assert_eq!(reader.count(), count);
    }
}
