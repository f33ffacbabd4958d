<?php
// php participant.php WSDL_URL submit|status, with M3_USER and M3_PASSWORD set. Needs the package php-soap.

// SoapClient declares no prefix that only values use. Those of the operator's table, such as ex, need no declaration.
class ClientWithOwnPrefix extends SoapClient
{
    public function __doRequest($request, $location, $action, $version, $oneWay = false, ...$more): ?string
    {
        $request = preg_replace('/:Envelope /', ':Envelope xmlns:php="urn:example:php" ', $request, 1);
        return parent::__doRequest($request, $location, $action, $version, $oneWay, ...$more);
    }
}

[, $wsdl, $step] = $argv;
$client = new ClientWithOwnPrefix($wsdl, [
    'login' => getenv('M3_USER'),
    'password' => getenv('M3_PASSWORD'),
    'features' => SOAP_SINGLE_ELEMENT_ARRAYS,
    'compression' => SOAP_COMPRESSION_ACCEPT | SOAP_COMPRESSION_GZIP | 6,
    'cache_wsdl' => WSDL_CACHE_NONE,
]);
[$plant, $bundle, $noon, $afternoon] = ['php:plant', 'php:bundle', 'ex:el-e-070511-12', 'ex:el-e-070511-13'];

$call = function (string $operation, array $content) use ($client, $plant) {
    $response = $client->$operation(['envelope' => ['id' => bin2hex(random_bytes(16)), 'sender' => $plant]] + $content);
    if ($response->envelope->status !== 'ok') {
        foreach ($response->envelope->error as $error) {
            fwrite(STDERR, "$error->code: $error->_\n");
        }
        exit(1);
    }
    return $response;
};

if ($step === 'submit') {
    $call('Register', ['MarketEntity' => [['id' => $plant]]]);
    $call('SubmitOffer', ['Offer' => [[
        'id' => $bundle,
        'offeredPrice' => '150.50',
        'offeredBy' => ['ref' => $plant],
        'volumeRange' => [['minValue' => 0, 'maxValue' => 4]],
        'BundledOffer' => ['offeredCommodity' => [
            ['ref' => $noon, 'shareFactor' => 1],
            ['ref' => $afternoon, 'shareFactor' => 0.5],
        ]],
    ]]]);
}

$state = $call('GetOfferStatus', ['offer' => [['ref' => $bundle]]])->OfferStatus[0];
echo "status $state->status\n";
if (isset($state->volume)) {
    echo "volume $state->volume payment $state->payment\n";
}
foreach ($call('GetPrices', ['commodity' => [['ref' => $noon], ['ref' => $afternoon]]])->Price ?? [] as $price) {
    echo 'price ', explode(':', $price->commodity)[1], " $price->sellPrice\n";
}
