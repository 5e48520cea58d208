//! The parts of an X.509 certificate (RFC 5280) that rustls does not show, of version 1 as well as 3.

use aws_lc_rs::digest;
use der::{
    Decode, Reader, SliceReader, Tag, Tagged,
    asn1::{AnyRef, BitStringRef, GeneralizedTime, UtcTime},
};

// Object identifiers, as they are encoded.
const COMMON_NAME: &[u8] = b"\x55\x04\x03";
const ALTERNATIVE_NAMES: &[u8] = b"\x55\x1d\x11";
const NAME_CONSTRAINTS: &[u8] = b"\x55\x1d\x1e";
const RSA_SIGNATURES: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x01";
const ECDSA_SIGNATURES: &[u8] = b"\x2a\x86\x48\xce\x3d\x04";
const NIST_HASHES: &[u8] = b"\x60\x86\x48\x01\x65\x03\x04\x02";

/// Names, keys and algorithms are the contents of their sequences, which is how rustls holds them too.
pub(super) struct Certificate<'a> {
    der: &'a [u8],
    /// What the signature covers.
    pub signed: &'a [u8],
    pub algorithm: &'a [u8],
    pub signature: &'a [u8],
    pub is_version_1: bool,
    pub issuer: &'a [u8],
    pub subject: &'a [u8],
    /// In seconds since 1970.
    pub not_before: u64,
    pub not_after: u64,
    pub public_key: &'a [u8],
    extensions: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> Certificate<'a> {
    pub fn parse(der: &'a [u8]) -> der::Result<Self> {
        let whole = AnyRef::from_der(der)?.value();
        let [body, algorithm, signature] = first(&items(whole)?)?;
        let fields = items(body.value())?;
        let is_version_1 = fields.first().is_some_and(|field| field.tag() == Tag::Integer);
        let [_serial, _algorithm, issuer, validity, subject, public_key] =
            first(fields.get(usize::from(!is_version_1)..).unwrap_or_default())?;
        let [not_before, not_after] = first(&items(validity.value())?)?;
        let mut extensions = Vec::new();
        for wrapper in fields.iter().skip(7).filter(|field| is_numbered(field, 3)) {
            for extension in items(AnyRef::from_der(wrapper.value())?.value())? {
                if let [id, .., value] = items(extension.value())?[..] {
                    extensions.push((id.value(), value.value()));
                }
            }
        }
        Ok(Self {
            der,
            signed: SliceReader::new(whole)?.tlv_bytes()?,
            algorithm: algorithm.value(),
            signature: signature.decode_as::<BitStringRef>()?.raw_bytes(),
            is_version_1,
            issuer: issuer.value(),
            subject: subject.value(),
            not_before: seconds(not_before)?,
            not_after: seconds(not_after)?,
            public_key: public_key.value(),
            extensions,
        })
    }

    pub fn common_name(&self) -> Option<&'a [u8]> {
        let attributes = items(self.subject).ok()?.into_iter().flat_map(|set| items(set.value()).unwrap_or_default());
        let mut pairs = attributes.filter_map(|attribute| first(&items(attribute.value()).ok()?).ok());
        pairs.find(|[id, _]| id.value() == COMMON_NAME).map(|[_, name]| name.value())
    }

    /// The alternative names of one kind: 2 for host names, 7 for IP addresses.
    pub fn alternative_names(&self, kind: u32) -> der::Result<Vec<&'a [u8]>> {
        let Some((_, list)) = self.extensions.iter().find(|(id, _)| *id == ALTERNATIVE_NAMES) else {
            return Ok(Vec::new());
        };
        let names = items(AnyRef::from_der(list)?.value())?;
        Ok(names.into_iter().filter(|name| is_numbered(name, kind)).map(AnyRef::value).collect())
    }

    pub fn constrains_names(&self) -> bool {
        self.extensions.iter().any(|(id, _)| *id == NAME_CONSTRAINTS)
    }

    /// Its hash for `tls-server-end-point` (RFC 5929): by the hash of its signature, and at least SHA-256.
    pub fn end_point(&self) -> Option<Vec<u8>> {
        let parts = items(self.algorithm).ok()?;
        let id = parts.first()?.value();
        let bits = match (id.strip_prefix(RSA_SIGNATURES), id.strip_prefix(ECDSA_SIGNATURES)) {
            (Some([4 | 5 | 11]), _) | (_, Some([1] | [3, 2])) => 256,
            (Some([12]), _) | (_, Some([3, 3])) => 384,
            (Some([13]), _) | (_, Some([3, 4])) => 512,
            // RSASSA-PSS names its hash in its first parameter.
            (Some([10]), _) => {
                let [wrapper] = first(&items(parts.get(1)?.value()).ok()?).ok()?;
                let [hash] = first(&items(AnyRef::from_der(wrapper.value()).ok()?.value()).ok()?).ok()?;
                match hash.value().strip_prefix(NIST_HASHES)? {
                    [1] => 256,
                    [2] => 384,
                    [3] => 512,
                    _ => return None,
                }
            }
            _ => return None,
        };
        let hash = [&digest::SHA256, &digest::SHA384, &digest::SHA512].into_iter().find(|h| h.output_len() * 8 == bits);
        Some(digest::digest(hash?, self.der).as_ref().to_vec())
    }
}

/// The algorithm and the bytes of a public key.
pub(super) fn split_key(public_key: &[u8]) -> der::Result<(&[u8], &[u8])> {
    let [algorithm, key] = first(&items(public_key)?)?;
    Ok((algorithm.value(), key.decode_as::<BitStringRef>()?.raw_bytes()))
}

/// The members of a sequence or set, given its contents.
fn items(contents: &[u8]) -> der::Result<Vec<AnyRef<'_>>> {
    let (mut reader, mut items) = (SliceReader::new(contents)?, Vec::new());
    while !reader.is_finished() {
        items.push(reader.decode()?);
    }
    Ok(items)
}

fn first<'a, const N: usize>(items: &[AnyRef<'a>]) -> der::Result<[AnyRef<'a>; N]> {
    items.first_chunk().copied().ok_or_else(|| der::ErrorKind::Failed.into())
}

fn is_numbered(item: &AnyRef<'_>, number: u32) -> bool {
    item.tag().is_context_specific() && item.tag().number().value() == number
}

fn seconds(time: AnyRef<'_>) -> der::Result<u64> {
    let since_1970 = match time.tag() {
        Tag::UtcTime => time.decode_as::<UtcTime>()?.to_unix_duration(),
        _ => time.decode_as::<GeneralizedTime>()?.to_unix_duration(),
    };
    Ok(since_1970.as_secs())
}
