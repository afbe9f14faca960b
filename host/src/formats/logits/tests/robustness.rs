use std::io::{self, Read};

use rand_chacha::ChaCha8Rng;
use rand_core::{RngCore, SeedableRng};

use super::fixtures::{ROWS, every_format, npy, plain_npy};
use super::*;

#[test]
fn ranges_agree_in_every_format() {
    for file in every_format() {
        assert_rows(&file, &ROWS);
        for (start, end) in [(0, 1), (1, 3), (3, 4), (2, 99)] {
            assert_rows_with(&file, &range(start..end), &ROWS[start..end.min(4)]);
        }
        for start in [4, 5, usize::MAX - 1] {
            assert_refused_with(&file, &range(start..start + 1), "has rows 0..4");
        }
        assert_refused_with(&file, &range(2..2), "selects no rows");
    }
    assert_refused_with("1.5\n2.5\n", &range(1..2), "has rows 0..1");
}

/// A pipe whose writer sends a byte at a time, and then waits for an answer.
struct Waiting(Cursor<Vec<u8>>);

impl Read for Waiting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.by_ref().take(1).read(buffer)? {
            0 => Err(io::Error::other("read past what was sent")),
            count => Ok(count),
        }
    }
}

#[test]
fn a_row_is_yielded_before_any_later_byte_is_read() {
    let one_array = npy("<f4", &[2], false, &[1.0, 2.0]);
    for (sent, rows) in [
        (b"[1,2]\n".to_vec(), 1),
        (b"[1,2]\n[3,4]".to_vec(), 2),
        (b"{\"logits\": [1,2]}\n".to_vec(), 1),
        (b"1 2\n".to_vec(), 1),
        (b"a,b\r\n1.0,2.0\r\n3.0,4.0\r\n".to_vec(), 2),
        (plain_npy()[..128 + 12].to_vec(), 1),
        (one_array.repeat(3), 3),
    ] {
        let pipe = Waiting(Cursor::new(sent));
        let mut reader = LogitsReader::from_reader(pipe, &LogitsOptions::default()).unwrap();
        for row in 0..rows {
            assert_eq!(reader.next().unwrap().unwrap().0, row);
        }
        assert!(matches!(reader.next(), Some(Err(LogitsError::Io(_)))));
        assert!(reader.next().is_none());
    }
}

/// Repeats its bytes for ever.
struct Endless(std::iter::Cycle<std::str::Bytes<'static>>);

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        buffer.fill_with(|| self.0.next().unwrap());
        Ok(buffer.len())
    }
}

#[test]
fn rows_may_reach_the_limit_but_not_pass_it() {
    const LIMIT: usize = LogitsReader::MAX_ROW_LEN;
    for (open, value, close) in [("[", "1.5,", "]"), ("", "1.5,", "\n"), ("", "1.5\n", "")] {
        let text = |count| format!("{open}{}1.5{close}", value.repeat(count - 1));
        assert_rows(text(LIMIT), &[vec![1.5; LIMIT]]);
        assert_refused(text(LIMIT + 1), "limit of 262144");

        let endless = open.as_bytes().chain(Endless(value.bytes().cycle()));
        let mut reader = LogitsReader::from_reader(endless, &LogitsOptions::default()).unwrap();
        assert!(
            reader
                .next()
                .unwrap()
                .unwrap_err()
                .to_string()
                .contains("limit of 262144")
        );
    }
}

fn mutate(file: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    const PIECES: [&[u8]; 14] = [
        b"[",
        b"]",
        b"{",
        b"(",
        b",",
        b";",
        b"\"",
        b"\\",
        b"\n",
        b"-",
        b"0",
        b"\0\0\0\0",
        b"\xff\xff\xff\xff\xff\xff\xff\xff",
        b"9999999999999999999",
    ];
    let mut below = |bound: usize| rng.next_u32() as usize % bound;
    let start = below(file.len() + 1);
    let piece = PIECES[below(PIECES.len())];
    let end = |length: usize| (start + length).min(file.len());
    let (replaced, replacement) = match below(6) {
        0 => (start..end(1), vec![below(256) as u8]),
        1 => (start..end(piece.len()), piece.to_vec()),
        2 => (start..start, piece.to_vec()),
        3 => (start..end(below(9)), Vec::new()),
        4 => (start..start, file[start..end(below(40))].to_vec()),
        _ => (start..file.len(), Vec::new()),
    };
    file.splice(replaced, replacement);
}

#[test]
fn no_mutated_file_causes_a_panic() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let options = [LogitsOptions::default(), range(1..3), tensor("logits")];
    let (mut read, mut refused) = (0, 0);
    for original in every_format() {
        for case in 0..1500 {
            let mut file = original.clone();
            (0..1 + case % 4).for_each(|_| mutate(&mut file, &mut rng));
            match outcomes(&file, &options[case % 3]) {
                [Ok(from_file), Ok(from_stream)] => {
                    // NaN equals itself only as text.
                    assert_eq!(format!("{from_file:?}"), format!("{from_stream:?}"));
                    read += 1;
                }
                _ => refused += 1,
            }
        }
    }
    assert!(
        read > 500 && refused > 500,
        "{read} read, {refused} refused"
    );
}
