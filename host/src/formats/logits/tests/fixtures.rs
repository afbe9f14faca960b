//! Writers of every format.

use std::io::{Cursor, Write};

use half::{bf16, f16};
use safetensors::Dtype;
use safetensors::tensor::TensorView;
use zip::CompressionMethod;
use zip::write::{SimpleFileOptions, ZipWriter};

use super::MASK;

/// Exact in every float type.
pub const ROWS: [[f64; 3]; 4] = [
    [1.5, -2.25, 0.5],
    [MASK, 8.0, -0.125],
    [3.0, 4.5, -7.0],
    [0.75, -1.0, 96.0],
];

/// `descr` as in NumPy, with `b2` for bfloat16.
fn encode(descr: &str, values: &[f64]) -> Vec<u8> {
    let encode_one = |&value: &f64| {
        let mut bytes = match &descr[1..] {
            "b2" => bf16::from_f64(value).to_le_bytes().to_vec(),
            "f2" => f16::from_f64(value).to_le_bytes().to_vec(),
            "f4" => (value as f32).to_le_bytes().to_vec(),
            _ => value.to_le_bytes().to_vec(),
        };
        if descr.starts_with('>') {
            bytes.reverse();
        }
        bytes
    };
    values.iter().flat_map(encode_one).collect()
}

pub fn npy_header(dictionary: &str) -> Vec<u8> {
    let header = format!("{dictionary:117}\n");
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
    ]
    .concat()
}

/// `values` are in C order, whatever the order of the file.
pub fn npy(descr: &str, shape: &[usize], fortran_order: bool, values: &[f64]) -> Vec<u8> {
    let mut stored = values.to_vec();
    for (index, &value) in values.iter().enumerate().filter(|_| fortran_order) {
        let reverse = |(rest, place), &axis| (rest / axis, place * axis + rest % axis);
        stored[shape.iter().rev().fold((index, 0), reverse).1] = value;
    }
    let order = if fortran_order { "True" } else { "False" };
    let shape: String = shape.iter().map(|axis| format!("{axis}, ")).collect();
    let dictionary =
        format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    [npy_header(&dictionary), encode(descr, &stored)].concat()
}

pub fn plain_npy() -> Vec<u8> {
    npy("<f4", &[4, 3], false, ROWS.as_flattened())
}

pub fn zip(method: CompressionMethod, members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default()
        .compression_method(method)
        .large_file(true);
    for (name, bytes) in members {
        writer.start_file(*name, options).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// [`ROWS`] under `name`, after a tensor of integers.
pub fn safetensors(name: &str, dtype: Dtype, descr: &str) -> Vec<u8> {
    let data = encode(descr, ROWS.as_flattened());
    let logits = TensorView::new(dtype, vec![2, 2, 3], &data).unwrap();
    let ids = TensorView::new(Dtype::U64, vec![2], &[7; 16]).unwrap();
    safetensors::serialize([("ids", ids), (name, logits)], None).unwrap()
}

pub const CSV: &str = "1.5,-2.25,0.5\n-inf,8,-0.125\n3,4.5,-7\n0.75,-1,96\n";
pub const JSON_LINES: &str = "[1.5,-2.25,0.5]\n[-Infinity,8,-0.125]\n[3,4.5,-7]\n[0.75,-1,96]\n";

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// [`ROWS`] in each kind of file.
pub fn every_format() -> Vec<Vec<u8>> {
    let values = ROWS.as_flattened();
    let fortran = npy(">f8", &[2, 2, 3], true, values);
    let objects = JSON_LINES
        .replace('[', r#"{"a": [1, {"b": "\"]"}], "logits": ["#)
        .replace("]\n", "], \"z\": 0}\n");
    vec![
        plain_npy(),
        [
            npy("<f2", &[3, 3], true, &values[..9]),
            npy("<f4", &[3], false, &values[9..]),
        ]
        .concat(),
        zip(CompressionMethod::Stored, &[("a.npy", &fortran)]),
        zip(CompressionMethod::Deflated, &[("a.npy", &plain_npy())]),
        fortran,
        safetensors("logits", Dtype::BF16, "<b2"),
        JSON_LINES.into(),
        format!("[{}]", JSON_LINES.trim().replace('\n', ",\n")).into(),
        objects.into(),
        CSV.into(),
        utf16(
            &format!(
                "\u{feff}a;b;c\r\n{}",
                CSV.replace(',', ";").replace('.', ",")
            ),
            u16::to_le_bytes,
        ),
    ]
}
